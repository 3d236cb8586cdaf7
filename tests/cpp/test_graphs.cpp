// Every step, coupling and monitor as a recorded graph, against its compiled form, path by path.
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "check.hpp"
#include "twinpath/equations/traced_inputs.hpp"
#include "twinpath/exact_price.hpp"
#include "twinpath/greeks.hpp"
#include "twinpath/price.hpp"

namespace {

using namespace twinpath;
using namespace twinpath::detail;

constexpr std::size_t segments = 5, most_noises = 4;
// A segment has t, h, the increments, a uniform number, who jumps, and the jump's size and mark.
constexpr std::size_t rows_of_a_segment = most_noises + 6;

// Four steps of a quarter, on noise that is wide enough to take rare branches. Half of the paths
// jump halfway through the second.
Rows segment_rows(bool has_jumps) {
  Rows rows(segments * rows_of_a_segment);
  for (std::size_t lane = 0; lane < block_paths; ++lane) {
    const bool jumps = has_jumps && lane % 2 == 0;
    const double before = jumps ? 0.125 : 0;
    const std::array<double, segments> starts = {0, 0.25, 0.25 + before, 0.5, 0.75};
    const std::array<double, segments> lengths = {0.25, before, 0.25 - before, 0.25, 0.25};
    for (std::size_t i = 0; i < segments; ++i) {
      const auto drawn = [&](std::size_t k) {
        return std::sin(static_cast<double>(1 + (97 * lane) + (13 * i) + (k * k * lane)));
      };
      std::vector<double> values = {starts.at(i), lengths.at(i)};
      for (std::size_t j = 0; j < most_noises; ++j)
        values.push_back(2.5 * std::sqrt(lengths.at(i)) * drawn(j));
      values.insert(values.end(),
                    {0.5 + (0.49 * drawn(5)), jumps ? 1.0 : 0.0, jumps ? 0.2 * drawn(6) : 0.0,
                     jumps ? 0.5 + (0.49 * drawn(7)) : 2.0});
      for (std::size_t k = 0; k < values.size(); ++k)
        rows[(i * rows_of_a_segment) + k].lanes.at(lane) = values[k];
    }
  }
  return rows;
}

// The natural states and the monitors of a fine path and its coarse partners, after those segments.
template <class R>
std::vector<R> walk(const PathSpec& spec, const R* inputs) {
  const auto set_time = [&]([[maybe_unused]] double time) {
    if constexpr (is_recorded<R>) inputs->symbol.recording()->time = time;
  };
  CoupledPaths<R, MonitoredPath<R>> paths(spec, 1,
                                          spec.noises() + (spec.reads_area ? 1 : spec.areas), 2);
  std::vector<R*> carried;
  paths.list_rows(carried);
  for (R* row : carried) *row = inputs[0];
  paths.start();
  for (std::size_t i = 0; i < segments; ++i) {
    const R* own = inputs + (i * rows_of_a_segment);
    const R* rest = own + 2 + most_noises;
    const std::size_t step = i > 1 ? i - 1 : i;
    if (i == 1 && !spec.stepper.jump) continue;
    set_time(0.25 * (static_cast<double>(step) + 0.5));
    paths.follow({{own, own + 1, own + 2}, rest, i == 1 ? rest + 1 : nullptr, rest + 2},
                 {step % 2, i != 1 && step % 2 == 1, step == 3});
    if (i != 2) continue;
    set_time(0.5 + 1e-9);
    paths.for_each_path([](MonitoredPath<R>& path) { path.reach(0.5, [] {}); });
  }
  std::vector<R> results;
  paths.for_each_path([&](MonitoredPath<R>& path) {
    results.push_back(path.asset());
    results.insert(results.end(), path.state().begin(), path.state().end());
    for (const Monitor& monitor : spec.monitors) results.push_back(path.monitored(monitor));
  });
  return results;
}

void compare(const PathSpec& spec, const std::string& what) {
  const Rows inputs = segment_rows(static_cast<bool>(spec.stepper.jump));
  const Rows compiled = walk(spec, inputs.data());
  const Kernel graph = traced_kernel(inputs.size(), 0, [&spec](const auto& in) {
    std::vector<Symbol> results;
    for (const SymbolRow& row : walk(spec, rows_of(in.x).data())) results.push_back(row.symbol);
    return results;
  });
  Rows recorded(compiled.size());
  Rows scratch;
  graph({}, inputs.data(), recorded.data(), scratch);
  for (std::size_t row = 0; row < compiled.size(); ++row) {
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      const double expected = compiled[row].lanes.at(lane);
      check::near(recorded[row].lanes.at(lane), expected, 1e-8 * (1 + std::abs(expected)), what);
    }
  }
  check::that(compiled[0].lanes[1] != spec.model->spot(), what + " moves its paths");
}

struct Watching : PayoffEvaluator {
  explicit Watching(const Monitors& watched) { monitors = watched; }
  void pay(const Readings& /*readings*/, std::size_t /*output*/, Row& /*paid*/) const override {}
};

// With each coupling that the stepper allows, and each monitor.
void compare_couplings(const ModelPtr& model, const Stepper& stepper, const std::string& what) {
  const double spot = model->spot();
  for (const Monitors& monitors :
       {Monitors{}, Monitors{Monitor::stays_above(0.7 * spot), Monitor::average()},
        Monitors{Monitor::stays_between(0.6 * spot, 1.5 * spot)}, Monitors{Monitor::maximum()}}) {
    PathSpec spec(model, stepper, Conditioning::none);
    spec.add(std::make_shared<Watching>(monitors));
    if (spec.stepper.use_areas()) spec.areas = spec.noises();
    spec.has_tangent = stepper.exact_factor.has_value();
    compare(spec, what);
    spec.spring = stepper.noise ? 2 : 0;
    spec.reads_area = stepper.with_area.has_value();
    if (stepper.with_area) spec.stepper.step = stepper.with_area->step;
    if (spec.spring > 0 || spec.reads_area) compare(spec, what + " with its other coupling");
  }
}

// Returns how many schemes the model takes.
int compare_schemes(const ModelPtr& model, const std::string& name) {
  int schemes = 0;
  for (const Method method :
       {Method::euler, Method::log_euler, Method::milstein, Method::tamed_euler,
        Method::trapezoidal, Method::qe, Method::platen, Method::shark}) {
    Stepper stepper;
    try {
      stepper = model->stepper(method);
    } catch (const std::invalid_argument&) {
      continue;
    }
    compare_couplings(model, stepper, text(name, " on scheme ", static_cast<int>(method)));
    ++schemes;
  }
  if (model->has_conditional_law())
    compare({model, model->conditional_stepper(Method::euler, true), Conditioning::factor_path},
            name + " given its volatility");
  if (model->has_asset_numeraire())
    compare_couplings(model, model->numeraire_stepper(), name + " as numeraire");
  compare({model, model->stepper(Method::euler), Conditioning::last_step},
          name + " without its last step");
  return schemes;
}

constexpr Heston index_heston{100, 0.03, 1.5, 0.05, 0.9, -0.75, 0.03};
constexpr Bates bates{100, 0.03, 2, 0.04, 0.3, -0.7, 0.3, -0.12, 0.12};

void the_built_in_models_are_their_graphs() {
  Market market;
  market.rate = Curve({0.5, 1}, {0.01, 0.05});
  market.dividend = Dividends({0.5}, {3}, {0.01});
  Market levered = market;
  levered.leverage = Surface({0, 0.5}, {80, 100, 120}, {{1.3, 1, 0.9}, {1.2, 1.1, 0.8}});
  const LocalVol local{100,
                       Surface({0, 0.5}, {80, 100, 120}, {{0.3, 0.2, 0.15}, {0.25, 0.22, 0.2}})};
  const std::vector<std::pair<AnyModel, int>> models = {
      {BlackScholes{100, 0.2, 0.05}, 4},
      {CEV{1, 0.9, 0.5}, 4},
      {Merton{100, 0.2, 1, -0.1, 0.1}, 4},
      {SABR{1, 0.9, 0.5, 0.3, -0.2, 0.2}, 4},
      {VarianceSABR{100, 0.04, 1, 0.5, -0.5}, 4},
      {index_heston, 5},
      {bates, 5},
      {LocalStochasticVol{100, 0.4, 2, 0.4, 0.9, -0.5, 0.8, 0.7}, 4},
      {WithMarket{index_heston, market}, 5},
      {WithMarket{local, market}, 4},
      {WithMarket{LocalStochasticVol{100, 0.03, 1.5, 0.05, 0.9, -0.75}, levered}, 4},
      {MultiAsset{{bates, local}, {{1, 0.5}, {0.5, 1}}}, 4}};
  for (std::size_t i = 0; i < models.size(); ++i)
    check::that(compare_schemes(models[i].first.bind(), text("model ", i)) == models[i].second,
                "its schemes");
  const ModelPtr heston = bind_model(index_heston);
  compare({heston, accelerated_stepper(heston, Method::euler, Twin{}, 1, 1), Conditioning::none},
          "accelerated paths");
}

// Black and Scholes's asset, whose volatility is the root of a parameter.
struct Lognormal {
  double spot = 100, variance = 0.04, rate = 0.03;

  [[nodiscard]] std::array<double, 1> initial_state() const { return {spot}; }
  [[nodiscard]] double discount_rate() const { return rate; }
  template <class Real>
  [[nodiscard]] std::array<Real, 1> drift(const Real& /*t*/, const std::array<Real, 1>& x) const {
    return {rate * x[0]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 1>, 1> diffusion(const Real& /*t*/,
                                                             const std::array<Real, 1>& x) const {
    return {{{std::sqrt(variance) * x[0]}}};
  }
  template <class Visitor>
  void for_each_parameter(const Visitor& visit) {
    visit("spot", spot);
    visit("variance", variance);
    visit("rate", rate);
  }
  void check() const { require_positive("variance", variance); }
};

void a_callers_equation_is_its_graph() {
  check::that(compare_schemes(bind_model(Lognormal{}), "a compiled SDE") == 7, "its schemes");
  // dx = (1 - x) dt + sqrt(|x|) dW
  SdePrograms programs;
  programs.x0 = {0.5};
  programs.drift = {{{Op::constant, {}, 1}, {Op::input, {2}}, {Op::subtract, {0, 1}}}, {2}};
  programs.diffusion = {{{Op::input, {2}}, {Op::abs, {0}}, {Op::sqrt, {1}}}, {2}};
  check::that(compare_schemes(traced_recipe(programs).bind(), "a traced SDE") == 7, "its schemes");
}

GreeksOptions by_adjoint() {
  GreeksOptions options;
  options.method = GreekMethod::adjoint;
  options.seed = 1;
  return options;
}

void agrees(const Estimate& found, double expected, const std::string& what) {
  check::that(found.rmse <= 0.02 * std::abs(expected), what + " is accurate");
  check::near(found.value, expected, 4 * found.rmse, what);
}

void a_compiled_equation_has_an_adjoint() {
  GreeksOptions options = by_adjoint();
  options.wrt = {"spot", "variance", "rate"};
  const Greeks found = greeks(Lognormal{}, Call{100}, 1, options);
  // Black and Scholes's d1 is 0.25, and d2 is 0.05.
  const std::array expected = {gaussian_cdf(0.25), 100 * gaussian_density(0.25) / 0.4,
                               100 * std::exp(-0.03) * gaussian_cdf(0.05)};
  for (std::size_t i = 0; i < expected.size(); ++i) {
    check::that(found.all[i].method == "adjoint", "the method");
    agrees(found.all[i], expected.at(i), found.all[i].wrt.first);
  }
}

}  // namespace

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// As a contributor would add it, in the namespace where its binding is looked for.
struct NamedEquation : Lognormal {};  // NOLINT(misc-use-internal-linkage)
TWINPATH_BUILTIN(NamedEquation, EquationBinding<NamedEquation>)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace {

// By Margrabe's formula, an exchange is worth 100 (2 N(s / 2) - 1), where s^2 = 0.04 + 0.09 - 0.06.
void a_new_model_has_curves_baskets_and_an_adjoint() {
  Market market;
  market.rate = Curve({0.25, 1}, {0.09, 0.01});
  const WithMarket curved{NamedEquation{}, market};
  GreeksOptions options = by_adjoint();
  options.wrt = {"rate"};
  const Greeks alone = greeks(curved, Call{100}, 1, options);
  agrees(alone.price, exact_price(BlackScholes{100, 0.2, 0.03}, Call{100}, 1)[0],
         "a call under a curve");
  agrees(alone.all[0].entries[1], 75 * std::exp(-0.03) * gaussian_cdf(0.05),
         "the second node of its rate");

  const MultiAsset pair{{curved, WithMarket{BlackScholes{100, 0.3}, market}}, {{1, 0.5}, {0.5, 1}}};
  options.wrt = {"variance", "correlation"};
  const Greeks both =
      greeks(pair, Terminal{[](const auto& x) { return maximum(x[0] - x[1], 0.0); }}, 1, options);
  const double spread = std::sqrt(0.07);
  const double per_variance = 50 * gaussian_density(spread / 2) / spread;
  agrees(both.price, 100 * ((2 * gaussian_cdf(spread / 2)) - 1), "an exchange");
  agrees(both.all[0].entries[0], 0.25 * per_variance, "its slope in the variance");
  agrees(both.all[1].entries[1], -0.12 * per_variance, "its slope in the correlation");
  for (const Greek& greek : {alone.all[0], both.all[0], both.all[1]})
    check::that(greek.method == "adjoint", "the method");
}

// At a volatility of 2,000% every sampled path dies out, and the call's value lies on the others.
void a_compiled_equation_has_its_forward_checked() {
  const NamedEquation wild{{100, 400}};
  Market market;
  market.rate = Curve({0.25, 1}, {0.09, 0.01});
  check::near(bind_model(WithMarket{wild, market})->forward_at(1).value_or(0), 100 * std::exp(0.03),
              1e-10, "the forward under a curve");
  PriceOptions options;
  options.tol = 1;
  options.max_cost = 1e8;
  options.seed = 1;
  const Result found = price(wild, Call{100}, 1, options);
  check::that(!found.converged, "it is not called converged");
  check::near(found.value, 100, 4 * found.rmse, "a call whose tail is lost");
}

}  // namespace

int main() {
  return check::run({the_built_in_models_are_their_graphs, a_callers_equation_is_its_graph,
                     a_compiled_equation_has_an_adjoint,
                     a_new_model_has_curves_baskets_and_an_adjoint,
                     a_compiled_equation_has_its_forward_checked});
}
