#include "to_python.hpp"

#include "named_fields.hpp"

#include <pybind11/stl.h>

#include <array>
#include <cstddef>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include "from_python.hpp"

namespace twinpath::bindings {
namespace {

struct Field {
  template <class Value>
  Field(const char* key, const Value& held) : name(key) {
    if constexpr (std::is_base_of_v<py::object, Value>) {
      value = held;
    } else {
      value = py::cast(held);
    }
  }

  const char* name;
  py::object value;
};

py::dict with(py::dict fields, std::initializer_list<Field> more) {
  for (const Field& field : more) fields[field.name] = field.value;
  return fields;
}

py::dict dictionary(std::initializer_list<Field> fields) { return with({}, fields); }

template <class Rows, class Member>
py::list column(const Rows& rows, Member member) {
  py::list values;
  for (const auto& row : rows) values.append(row.*member);
  return values;
}

py::object write_tunable(const Tunable& value) {
  return detail::is_auto(value) ? py::cast("auto") : py::cast(std::get<double>(value));
}

py::dict write_twin(const Twin& twin) {
  const bool sharp = detail::is_exactly(twin.smoothing, 0);
  return dictionary({{"type", "Twin"},
                     {"kind", twin_kinds.at(static_cast<std::size_t>(twin.kind))},
                     {"weight", write_tunable(twin.weight)},
                     {"smoothing", sharp ? py::none() : write_tunable(twin.smoothing)},
                     {"order", twin.order}});
}

template <class Levels>
py::dict level_columns(const Levels& levels, const Rates& rates) {
  return dictionary({{"steps", column(levels, &Level::steps)},
                     {"samples", column(levels, &Level::samples)},
                     {"mean", column(levels, &Level::mean)},
                     {"variance", column(levels, &Level::variance)},
                     {"cost", column(levels, &Level::cost)},
                     {"alpha", rates.alpha},
                     {"beta", rates.beta},
                     {"gamma", rates.gamma}});
}

template <class Estimates>
py::dict estimate_columns(const Estimates& estimates, bool with_bias) {
  py::dict columns = dictionary({{"value", column(estimates, &Estimate::value)},
                                 {"rmse", column(estimates, &Estimate::rmse)},
                                 {"std_error", column(estimates, &Estimate::std_error)},
                                 {"bias", py::none()}});
  if (with_bias) columns["bias"] = column(estimates, &Estimate::bias);
  return columns;
}

py::object write_trades(const Result& result) {
  if (result.trades.empty()) return py::none();
  std::vector<std::string> names;
  std::vector<Estimate> estimates;
  for (const auto& [name, estimate] : result.trades) {
    names.push_back(name);
    estimates.push_back(estimate);
  }
  return with(estimate_columns(estimates, result.bias.has_value()), {{"names", names}});
}

py::object write_cash_flows(const Result& result) {
  const std::vector<CashFlow>& flows = result.cash_flows;
  if (flows.empty()) return py::none();
  return with(
      estimate_columns(flows, result.bias.has_value()),
      {{"times", column(flows, &CashFlow::time)}, {"amount", column(flows, &CashFlow::amount)}});
}

py::object write_exercise(const Result& result) {
  if (result.exercise.empty()) return py::none();
  py::list boundaries;
  for (const ExerciseBounds& one : result.exercise) {
    boundaries.append(
        dictionary({{"times", column(one.boundary, &BoundaryPoint::time)},
                    {"spots", column(one.boundary, &BoundaryPoint::spot)},
                    {"exercises_below", column(one.boundary, &BoundaryPoint::exercises_below)}}));
  }
  return dictionary({{"lower", column(result.exercise, &ExerciseBounds::lower)},
                     {"upper", column(result.exercise, &ExerciseBounds::upper)},
                     {"boundaries", boundaries}});
}

py::dict curve_columns(const StrongError& report, ErrorCurve SchemeError::* curve) {
  std::vector<ErrorCurve> curves;
  curves.reserve(report.schemes.size());
  for (const SchemeError& scheme : report.schemes) curves.push_back(scheme.*curve);
  return dictionary({{"error", column(curves, &ErrorCurve::error)},
                     {"std_error", column(curves, &ErrorCurve::std_error)},
                     {"order", column(curves, &ErrorCurve::order)}});
}

}  // namespace

py::dict write(const Scheme& scheme) {
  constexpr std::array names = {"Euler",       "Milstein", "LogEuler", "TamedEuler",   "QE",
                                "Trapezoidal", "Platen",   "ShARK",    "DriftImplicit"};
  py::dict plain =
      dictionary({{"type", names.at(static_cast<std::size_t>(detail::method_of(scheme)))}});
  const auto* accelerated = std::get_if<Accelerated>(&scheme);
  if (accelerated == nullptr) return plain;
  return dictionary(
      {{"type", "Accelerated"}, {"scheme", plain}, {"twin", write_twin(accelerated->twin)}});
}

py::dict write(const Estimator& estimator) {
  const detail::Settings settings = detail::settings_of(estimator);
  py::dict fields = dictionary({{"scheme", write(settings.scheme)},
                                {"control", py::none()},
                                {"conditional", settings.conditional},
                                {"parity", settings.parity}});
  if (const auto twin = std::visit([](const auto& named) { return named.control; }, estimator))
    fields["control"] = write_twin(*twin);
  if (settings.single_level())
    return with(
        fields,
        {{"type", "MonteCarlo"}, {"steps", settings.base_steps}, {"paths", settings.paths}});
  fields = with(fields, {{"type", "MLMC"},
                         {"refinement", settings.refinement},
                         {"base_steps", settings.base_steps},
                         {"max_levels", settings.max_levels},
                         {"antithetic", settings.antithetic}});
  return settings.replicates == 0 ? fields
                                  : with(fields, {{"type", "MLQMC"},
                                                  {"replicates", settings.replicates},
                                                  {"importance", settings.importance},
                                                  {"spring", settings.spring}});
}

py::dict write(const Result& result) {
  py::dict fields = with(estimate_columns(result.by_strike, result.bias.has_value()),
                         {{"trades", write_trades(result)},
                          {"cash_flows", write_cash_flows(result)},
                          {"exercise", write_exercise(result)},
                          {"converged", result.converged},
                          {"warning", result.warning},
                          {"cost", result.cost},
                          {"seconds", result.seconds},
                          {"seed", result.seed},
                          {"estimator", py::none()},
                          {"levels", level_columns(result.levels, result.rates)}});
  if (result.estimator) fields["estimator"] = write(*result.estimator);
  py::list runs;
  const Plan plan = result.plan.value_or(Plan{});
  for (const Plan::Run& run : plan.runs) {
    runs.append(dictionary({{"estimator", write(run.estimator)},
                            {"seed", run.seed},
                            {"samples", run.samples},
                            {"details", write_fields(run.details)}}));
  }
  fields["plan"] = runs;
  return fields;
}

py::dict write(const Greeks& greeks) {
  const auto listed = [&greeks](const GreekList& some) {
    py::list all;
    for (const Greek& greek : some.all) {
      all.append(with(estimate_columns(greek.entries, greeks.price.bias.has_value()),
                      {{"wrt", std::vector{greek.wrt.first, greek.wrt.second}},
                       {"shape", greek.shape},
                       {"method", greek.method},
                       {"converged", greek.converged}}));
    }
    return all;
  };
  py::dict trades;
  for (const auto& [name, trade] : greeks.trades) trades[py::str(name)] = listed(trade);
  return dictionary({{"price", write(greeks.price)},
                     {"all", listed(greeks)},
                     {"trades", trades},
                     {"converged", greeks.converged},
                     {"warning", greeks.warning},
                     {"cost", greeks.cost},
                     {"seconds", greeks.seconds},
                     {"seed", greeks.seed}});
}

py::dict write(const Scenarios& scenarios) {
  const bool has_bias = scenarios.price.bias.has_value();
  py::dict changes;
  for (const auto& [name, change] : scenarios.changes) {
    py::dict trades;
    for (const auto& [trade, part] : change.trades)
      trades[py::str(trade)] = estimate_columns(std::vector{part}, has_bias);
    changes[py::str(name)] =
        with(estimate_columns(change.by_strike, has_bias), {{"trades", trades}});
  }
  return dictionary({{"price", write(scenarios.price)},
                     {"changes", changes},
                     {"converged", scenarios.converged},
                     {"warning", scenarios.warning},
                     {"cost", scenarios.cost},
                     {"seconds", scenarios.seconds},
                     {"seed", scenarios.seed}});
}

py::dict write(const Smile& smile) {
  return dictionary({{"value", column(smile.by_strike, &ImpliedVol::value)},
                     {"rmse", column(smile.by_strike, &ImpliedVol::rmse)},
                     {"converged", smile.converged},
                     {"warning", smile.warning},
                     {"cost", smile.cost},
                     {"seconds", smile.seconds},
                     {"seed", smile.seed}});
}

py::dict write(const LevelReport& report) {
  const auto& levels = report.levels;
  return with(level_columns(levels, report.rates),
              {{"fine_mean", column(levels, &LevelDiagnostics::fine_mean)},
               {"fine_variance", column(levels, &LevelDiagnostics::fine_variance)},
               {"kurtosis", column(levels, &LevelDiagnostics::kurtosis)},
               {"consistency", column(levels, &LevelDiagnostics::consistency)},
               {"warnings", report.warnings},
               {"estimator", write(report.estimator)},
               {"seed", report.seed}});
}

py::dict write(const StrongError& report) {
  py::list schemes;
  for (const SchemeError& error : report.schemes) schemes.append(write(error.scheme));
  return dictionary({{"schemes", schemes},
                     {"terminal", curve_columns(report, &SchemeError::terminal)},
                     {"sup", curve_columns(report, &SchemeError::sup)},
                     {"expected_order", column(report.schemes, &SchemeError::expected_order)},
                     {"seed", report.seed}});
}

py::list write(const std::vector<detail::SampleRange>& ranges) {
  py::list written;
  for (const auto& range : ranges) {
    written.append(
        dictionary({{"level", range.level}, {"first", range.first}, {"last", range.last}}));
  }
  return written;
}

py::list write(const std::vector<detail::Tally>& tallies) {
  py::list written;
  for (const detail::Tally& tally : tallies) {
    py::list moments;
    for (const Moments& output : tally.outputs) {
      moments.append(
          std::vector{output.mean(), output.second_sum(), output.third_sum(), output.fourth_sum()});
    }
    written.append(dictionary({{"count", tally.count()},
                               {"failed", tally.failed},
                               {"moments", moments},
                               {"replicate_sums", tally.replicate_sums}}));
  }
  return written;
}

}  // namespace twinpath::bindings
