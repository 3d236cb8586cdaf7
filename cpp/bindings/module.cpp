// The private module _core. Each function converts its arguments, then releases the GIL.
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "from_python.hpp"
#include "gil.hpp"
#include "named_fields.hpp"
#include "smiles.hpp"
#include "to_python.hpp"
#include "twinpath/multilevel.hpp"
#include "twinpath/version.hpp"

namespace twinpath::bindings {
namespace {

std::vector<std::string> supported_isas() {
  std::vector<std::string> names = {"baseline"};
#if defined(__x86_64__) && defined(__GNUC__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return names;
  names.emplace_back("avx2");
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
    names.emplace_back("avx512");
  }
#endif
  return names;
}

py::dict build_info() {
  py::dict info;
  info["version"] = version;
  info["isa"] = engine::instruction_set();
#ifdef _OPENMP
  info["openmp"] = true;
#else
  info["openmp"] = false;
#endif
  info["threads"] = detail::usable_threads(std::nullopt);
#ifdef __VERSION__
  info["compiler"] = __VERSION__;
#else
  info["compiler"] = "unknown";
#endif
  return info;
}

// Calls dispatch(estimator, seed, job, tasks, seconds, finished), which returns the tasks' tallies.
detail::Cluster cluster_of(const py::handle& dispatch) {
  if (dispatch.is_none()) return nullptr;
  return [dispatch](const Estimator& estimator, std::uint64_t seed,
                    const detail::Job& job) -> detail::RemoteTasks {
    return [=](const auto& tasks, const auto& seconds, const auto& finished) {
      return with_gil([&] {
        return read_tallies(call_python(dispatch, write(estimator), seed, write_fields(job),
                                        write(tasks), seconds, finished));
      });
    };
  };
}

template <class Options>
void read_accuracy(const py::handle& settings, Options& options) {
  options.tol = get<std::optional<double>>(settings, "tol");
  options.rtol = get<std::optional<double>>(settings, "rtol");
}

void read_pricing(const py::handle& settings, PriceOptions& options) {
  read_run(settings, options);
  read_accuracy(settings, options);
  options.max_cost = get<std::optional<double>>(settings, "max_cost");
  options.max_seconds = get<std::optional<double>>(settings, "max_seconds");
  if (!settings["estimator"].is_none()) options.estimator = read_estimator(settings["estimator"]);
}

Plan read_plan(const py::handle& runs) {
  Plan plan;
  for (const py::handle run : runs) {
    plan.runs.push_back({read_estimator(run["estimator"]),
                         get<std::uint64_t>(run, "seed"),
                         get<std::vector<std::uint64_t>>(run, "samples"),
                         {}});
    read_fields(run["details"], plan.runs.back().details);
  }
  return plan;
}

py::dict price(const py::dict& question, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  PriceOptions options;
  read_pricing(settings, options);
  if (!settings["plan"].is_none()) options.plan = read_plan(settings["plan"]);
  const py::object dispatch = settings["dispatch"];
  const detail::Cluster cluster = cluster_of(dispatch);
  return write(without_gil([&] { return engine::price(asked, options, cluster); }));
}

py::dict greeks(const py::dict& question, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  GreeksOptions options;
  read_pricing(settings, options);
  read_greeks(settings, options);
  const py::object dispatch = settings["dispatch"];
  const detail::Cluster cluster = cluster_of(dispatch);
  return write(without_gil([&] { return engine::greeks(asked, options, cluster); }));
}

py::dict scenarios(const py::dict& question, const py::dict& changes, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  std::vector<std::string> names;
  std::vector<engine::Model> models;
  for (const auto& [name, model] : changes) {
    names.push_back(name.cast<std::string>());
    models.push_back(read_model(model));
  }
  PriceOptions options;
  read_pricing(settings, options);
  return write(without_gil([&] { return engine::scenarios(asked, names, models, options); }));
}

py::list run_tasks(const py::dict& question, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  const Estimator estimator = read_estimator(settings["estimator"]);
  detail::Job job;
  read_fields(settings["job"], job);
  const auto tasks = read_ranges(settings["tasks"]);
  RunOptions options;
  read_run(settings, options);
  return write(
      without_gil([&] { return engine::run_tasks(asked, estimator, job, tasks, options); }));
}

std::vector<double> exact_price(const py::dict& question, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  RunOptions options;
  read_run(settings, options);
  return without_gil([&] { return engine::exact_price(asked, options); });
}

py::dict level_report(const py::dict& question, const py::dict& settings) {
  const engine::Question asked = read_question(question);
  LevelReportOptions options;
  read_run(settings, options);
  options.estimator = read_estimator(settings["estimator"]);
  options.levels = get_int(settings, "levels");
  options.paths = get<std::int64_t>(settings, "paths");
  return write(without_gil([&] { return engine::level_report(asked, options); }));
}

py::dict simulate(const py::dict& model, double maturity, const py::dict& settings) {
  const engine::Model simulated = read_model(model);
  SimulateOptions options;
  read_run(settings, options);
  options.steps = get<std::int64_t>(settings, "steps");
  options.paths = get<std::int64_t>(settings, "paths");
  if (!settings["scheme"].is_none()) options.scheme = read_scheme(settings["scheme"]);
  options.times = read_dates(settings["times"]);
  options.t0 = get<double>(settings, "t0");
  const auto increments = get<std::optional<Array>>(settings, "increments");
  if (increments)
    options.increments = {increments->data(), static_cast<std::size_t>(increments->size())};
  Array values;
  const auto allocate = [&values](std::size_t count) {
    return with_gil([&] {
      values = Array(static_cast<py::ssize_t>(count));
      return values.mutable_data();
    });
  };
  const Paths paths =
      without_gil([&] { return engine::simulate(simulated, maturity, options, allocate); });
  py::dict written;
  written["times"] = paths.times;
  written["values"] = values;
  written["seed"] = paths.seed;
  written["scheme"] = write(paths.scheme);
  return written;
}

py::dict strong_error(const py::dict& model, double maturity, const py::dict& settings) {
  const engine::Model simulated = read_model(model);
  StrongErrorOptions options;
  read_run(settings, options);
  for (const py::handle scheme : settings["schemes"])
    options.schemes.push_back(read_scheme(scheme));
  options.steps = get<std::vector<std::int64_t>>(settings, "steps");
  options.reference_steps = get<std::int64_t>(settings, "reference_steps");
  options.paths = get<std::int64_t>(settings, "paths");
  options.p = get<double>(settings, "p");
  options.sup = get<bool>(settings, "sup");
  if (!settings["reference"].is_none()) options.reference = read_scheme(settings["reference"]);
  return write(without_gil([&] { return engine::strong_error(simulated, maturity, options); }));
}

// Keeps the GIL, as all the work is in the Python sampler.
py::dict run_multilevel(const py::function& sampler, const py::dict& settings) {
  MultilevelOptions options;
  RunOptions run;
  read_run(settings, run);
  read_accuracy(settings, options);
  options.max_cost = get<double>(settings, "max_cost");
  options.progress = run.progress;
  options.refinement = get_int(settings, "refinement");
  options.max_levels = get_int(settings, "max_levels");
  options.weak_order = get<double>(settings, "weak_order");
  const py::object cost = settings["cost"];
  if (!cost.is_none())
    options.cost = [&cost](int level) { return call_python(cost, level).cast<double>(); };
  const auto sample = [&](int level, std::uint64_t first, std::uint64_t last) {
    const auto samples = call_python(sampler, level, first, last).cast<Array>();
    const double* values = samples.data();
    Moments moments;
    std::uint64_t failed = 0;
    for (py::ssize_t i = 0; i < samples.size(); ++i) {
      moments.add(values[i]);
      failed += std::isfinite(values[i]) ? 0U : 1U;
    }
    if (failed > 0) {
      throw SimulationError(
          failed, detail::text(failed, " of ", samples.size(), " samples on level ", level,
                               " are infinite or NaN"));
    }
    return moments;
  };
  return write(multilevel(sample, options));
}

void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const SimulationError& error) {
    const py::object type = py::module_::import("twinpath._errors").attr("SimulationError");
    py::set_error(type, type(error.what(), error.count()));
  }
}

void define(py::module_& module) {
  using py::arg;
  py::register_local_exception_translator(translate);
  module.def("supported_isas", supported_isas);
  module.def("build_info", build_info);
  module.def(
      "check_model", [](const py::dict& model) { return engine::check_model(read_model(model)); },
      arg("model"));
  module.def(
      "check_payoff", [](const py::dict& payoff) { engine::check_payoff(read_payoff(payoff)); },
      arg("payoff"));
  module.def(
      "check_market_data",
      [](const py::dict& data) { engine::check_market_data(read_market_data(data)); }, arg("data"));
  module.def("curve_from", &engine::curve_from, arg("quotes"), arg("times"), arg("values"));
  module.def(
      "check_twin", [](const py::dict& twin) { detail::check(read_twin(twin)); }, arg("twin"));
  module.def(
      "check_scheme", [](const py::dict& scheme) { detail::check(read_scheme(scheme)); },
      arg("scheme"));
  module.def(
      "check_estimator",
      [](const py::dict& estimator) { detail::settings_of(read_estimator(estimator)); },
      arg("estimator"));
  module.def(
      "strong_order",
      [](const py::dict& model, const py::dict& scheme) {
        return engine::strong_order(read_model(model), read_scheme(scheme));
      },
      arg("model"), arg("scheme"));
  module.def(
      "unit_warning",
      [](const py::dict& model, double maturity) {
        return engine::unit_warning(read_model(model), maturity);
      },
      arg("model"), arg("maturity"));
  module.def("price", price, arg("question"), arg("settings"));
  module.def("greeks", greeks, arg("question"), arg("settings"));
  module.def("scenarios", scenarios, arg("question"), arg("changes"), arg("settings"));
  module.def("run_tasks", run_tasks, arg("question"), arg("settings"));
  module.def("exact_price", exact_price, arg("question"), arg("settings"));
  module.def("level_report", level_report, arg("question"), arg("settings"));
  module.def("simulate", simulate, arg("model"), arg("maturity"), arg("settings"));
  module.def("strong_error", strong_error, arg("model"), arg("maturity"), arg("settings"));
  module.def("multilevel", run_multilevel, arg("sampler"), arg("settings"));
  define_smiles(module);
}

}  // namespace
}  // namespace twinpath::bindings

PYBIND11_MODULE(_core, module) { twinpath::bindings::define(module); }  // NOLINT
