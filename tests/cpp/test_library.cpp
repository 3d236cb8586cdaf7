// The whole library from C++. The runs are small, but reach every kernel for the sanitizers.
// It is one file because each further one would compile the same kernels again.
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <variant>
#include <vector>

#include "check.hpp"
#include "second_unit.hpp"
#include "twinpath/equations/traced_sde.hpp"
#include "twinpath/twinpath.hpp"

namespace {

using namespace twinpath;
using namespace twinpath::math;

constexpr Bates bates{100, 0.04, 2, 0.04, 0.5, -0.5, 2, -0.1, 0.1, 0.05};

PriceOptions options_for(double tol, const std::optional<Estimator>& estimator = std::nullopt) {
  PriceOptions options;
  options.tol = tol;
  options.seed = 1;
  options.estimator = estimator;
  return options;
}

void agrees(const Result& result, double expected, double tol, const char* what,
            double uncertainty = 0) {
  check::that(result.converged && result.rmse <= tol, what);
  check::near(result.value, expected, (4 * result.rmse) + uncertainty, what);
}

void built_in_models_match_their_formulas() {
  check::near(black_scholes_call_elsewhere(), 10.450584, 1e-6, "Black-Scholes");
  const double exact = exact_price(bates, Put{100}, 1)[0];
  for (const Scheme& scheme :
       std::vector<Scheme>{Euler{}, Milstein{}, LogEuler{}, QE{}, Trapezoidal{}, Accelerated{}}) {
    const MLMC estimator{scheme, Twin{TwinKind::natural, 0.8}, 2, 2, 20, true};
    agrees(price(bates, Put{100}, 1, options_for(0.3, estimator)), exact, 0.3, "Bates");
  }
  agrees(price(bates, Put{100}, 1, options_for(0.02)), exact, 0.02, "the default");
  const CEV cev{1, 0.8, 0.3};
  const DigitalPut digitals{{0.5, 1}};
  const Result result = price(cev, digitals, 1, options_for(0.01));
  const std::vector<double> formulas = exact_price(cev, digitals, 1);
  check::that(result.converged && result.by_strike.size() == 2, "one estimate for each strike");
  for (std::size_t i = 0; i < formulas.size(); ++i) {
    check::that(result.by_strike[i].rmse <= 0.01, "CEV");
    check::near(result.by_strike[i].value, formulas[i], 4 * result.by_strike[i].rmse, "CEV");
  }
}

void path_dependent_payoffs_match_published_prices() {
  const BlackScholes model{100, 0.2, 0.05};
  agrees(price(model, LookbackCall{}, 1, options_for(0.2, MLMC{})), 17.216802, 0.2, "lookback");
  agrees(price(model, AsianCall{100}, 1, options_for(0.02)), 5.763088, 0.02, "Asian");
  agrees(price(model, AsianCall{100, {0.5}}, 1, options_for(0.02)), 6.718645, 0.02, "one fixing",
         1e-6);
  const Heston heston{100, 0.04, 5, 0.04, 0.25, -0.5, 0.05};
  const Barrier barrier{Call{100}, BarrierKind::down_out, 85};
  agrees(price(heston, barrier, 1, options_for(0.1)), 9.88999, 0.1, "barrier");
  for (const bool conditional : {false, true}) {
    const MLMC estimator{Trapezoidal{}, std::nullopt, 4, 2, 20, false, conditional, !conditional};
    agrees(price(heston, barrier, 1, options_for(0.1, estimator)), 9.88999, 0.1,
           "each kind of barrier path");
  }
}

// dS = 0.2 S^(1 - eps) dW, with a growth and a discount rate of 5%.
struct OwnCev {
  double eps;

  [[nodiscard]] static std::array<double, 1> initial_state() { return {1}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 1> drift(const Real& /*t*/, const std::array<Real, 1>& x) const {
    return {0.05 * x[0]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 1>, 1> diffusion(const Real& /*t*/,
                                                             const std::array<Real, 1>& x) const {
    return {{{0.2 * pow(maximum(x[0], 0.0), 1 - eps)}}};
  }
  [[nodiscard]] static double discount_rate() { return 0.05; }
  template <class Visit>
  void for_each_parameter(Visit visit) {
    visit("eps", eps);
  }
  [[nodiscard]] static OwnCev twin() { return {0}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 1> twin_path(const Real& t, const std::array<Real, 1>& w) const {
    return {exp((0.03 * t) + (0.2 * w[0]))};
  }
};

void a_users_model_and_payoff_run_everywhere() {
  const CEV built_in{1, 0.2, 0.7, 0.05};
  const Terminal call{[](const auto& x) { return where(x[0] > 1, x[0] - 1, 0.0); }};
  const double exact = exact_price(built_in, Call{1}, 1)[0];
  agrees(price(OwnCev{0.3}, call, 1, options_for(1e-4, MLMC{Milstein{}, Twin{}})), exact, 1e-4,
         "own model");
  agrees(price(built_in, call, 1, options_for(1e-3)), exact, 1e-3, "own payoff");

  SimulateOptions options;
  options.steps = 9;
  options.paths = 70;
  options.seed = 1;
  options.scheme = Accelerated{Milstein{}, Twin{TwinKind::natural, Auto{}}};
  check::near(simulate(OwnCev{0.3}, 1, options).at(69, 9), simulate(built_in, 1, options).at(69, 9),
              1e-10, "paths");

  StrongErrorOptions strong;
  strong.schemes = {Euler{}, Accelerated{Milstein{}}};
  strong.steps = {4, 16};
  strong.reference = Accelerated{Milstein{}};
  strong.reference_steps = 256;
  strong.paths = 500;
  strong.seed = 1;
  for (const SchemeError& found : strong_error(OwnCev{0.3}, 1, strong).schemes) {
    check::near(found.terminal.order.value_or(0), found.expected_order, 0.1, "strong order");
  }
}

// A square-root process, and a copy that follows it at the rate `speed`.
struct Follower {
  double speed;

  [[nodiscard]] static std::array<double, 2> initial_state() { return {0, 0.04}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 2> drift(const Real& /*t*/, const std::array<Real, 2>& x) const {
    return {speed * (x[1] - x[0]), 0.1 - x[1]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 2>, 2> diffusion(const Real& /*t*/,
                                                             const std::array<Real, 2>& x) const {
    return {{{0.1, 0.0}, {0.0, 0.3 * sqrt(maximum(x[1], 0.0))}}};
  }
};

void a_users_model_takes_every_scheme_and_twin() {
  const Twin first_order{TwinKind::natural, 1.0, 0.0, 1};
  // A call this deep in the money is the mean, which solves a linear ODE.
  const auto call = [](double speed) {
    const double fade = std::exp(-speed);
    return 1 + (0.1 * (1 - fade)) - (0.06 * speed * (std::exp(-1) - fade) / (speed - 1));
  };
  for (const Scheme& scheme : std::vector<Scheme>{Platen{}, ShARK{}, QE{}, DriftImplicit{}}) {
    const MLQMC sprung{{scheme, std::nullopt, 2, 4, 20, true}, 8, false, 2};
    agrees(price(Follower{2}, Call{-1}, 1, options_for(2e-3, sprung)), call(2), 2e-3, "spring");
    agrees(price(Follower{2}, Call{-1}, 1, options_for(2e-3, MLMC{scheme, first_order})), call(2),
           2e-3, "Gaussian twin");
  }
  const Result stiff = price(Follower{1e5}, Call{-1}, 1, options_for(5e-3));
  agrees(stiff, call(1e5), 5e-3, "stiff");
  check::that(stiff.cost < 1e6, "an implicit step");
  agrees(price(bates, Put{100}, 1, options_for(0.2, MLMC{Trapezoidal{}, first_order})),
         exact_price(bates, Put{100}, 1)[0], 0.2, "first order");

  SimulateOptions options;
  options.steps = 64;
  options.paths = 3;
  options.seed = 1;
  options.times = {0.3, 1};
  options.scheme = Platen{};
  const double reference = simulate(Follower{2}, 1, options).at(2, 1);
  options.scheme = Accelerated{Euler{}, first_order};
  check::near(simulate(Follower{2}, 1, options).at(2, 1), reference, 2e-3, "accelerated");
}

void a_traced_model_matches_the_built_in_one() {
  using detail::Op;
  const detail::Program drift{{{Op::constant, {}, 0}}, {0}};
  const detail::Program diffusion{
      {{Op::input, {2}, 0}, {Op::constant, {}, 0.2}, {Op::multiply, {0, 1}, 0}}, {2}};
  const detail::TracedSde sde({{100}, 0, 0, drift, diffusion, std::nullopt, std::nullopt});
  const detail::Problem problem(std::make_shared<detail::SdeModel<detail::TracedSde>>(sde),
                                detail::Builtin<Call>::bind({100}), 1);
  const PriceOptions options = options_for(1, MonteCarlo{Milstein{}, std::nullopt, 8, 1000});
  check::near(detail::price_problem(problem, options).value,
              price(BlackScholes{100, 0.2}, Call{100}, 1, options).value, 1e-10, "traced");
  const detail::Program cyclic{{{Op::exp, {0}, 0}}, {0}};
  check::throws<std::invalid_argument>([&] { cyclic.check("drift", 1, 1); }, "malformed");
}

// Euler explodes on fewer than about 50 steps, where a digital pays 1/2.
struct Oscillator {
  [[nodiscard]] static std::array<double, 2> initial_state() { return {0, 0}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 2> drift(const Real& /*t*/, const std::array<Real, 2>& x) const {
    return {x[1], -x[0]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 1>, 2> diffusion(
      const Real& /*t*/, const std::array<Real, 2>& /*x*/) const {
    return {{{0.0}, {1.0}}};
  }
};

void an_unstable_step_is_found() {
  constexpr double maturity = 12;
  const double variance = (maturity / 2) - (std::sin(2 * maturity) / 4);
  const double exact = 0.5 * std::erfc(4 / std::sqrt(2 * variance));
  for (const MLMC& estimator : {MLMC{TamedEuler{}}, MLMC{Euler{}, std::nullopt, 4, 1}}) {
    agrees(price(Oscillator{}, DigitalCall{4}, maturity, options_for(0.05, estimator)), exact, 0.05,
           "oscillator");
  }
}

// Level 2's coarse path, and level 1's fine path on the sums of the same increments.
void the_coarse_path_is_the_fine_path_of_the_level_below() {
  using namespace twinpath::detail;
  using Paths = CoupledPaths<Row, ObservedPath>;
  constexpr std::size_t refinement = 4;
  constexpr double h = 1.0 / 16;
  const Problem problem = bind_problem(VarianceSABR{100, 0.4, 0.9, 0.5, -0.6}, Call{100}, 1);
  const auto advance = [](Paths& paths, double t, double size, const Row* dw,
                          const StepPosition& index) {
    const Row times = filled_row(t);
    const Row sizes = filled_row(size);
    paths.follow({{&times, &sizes, dw}}, index);
  };
  for (const Scheme& scheme : std::vector<Scheme>{Euler{}, Milstein{}, LogEuler{}, Accelerated{}}) {
    const detail::Plan plan(problem, settings_of(MLMC{scheme, Twin{}, refinement, 1}));
    const LevelProgram program = pricing_program(problem, plan, 1);
    check::that(program.paths.size() == 2, "the model and its twin");
    for (const PathSpec& path : program.paths) {
      Paths upper(path, 1, 2, refinement);
      Paths lower(path, 1, 2, 0);
      for (Paths* paths : {&upper, &lower})
        paths->for_each_path([](ObservedPath& one) { one.start(); });
      BrownianSource noise({1, 2, false, false}, 2);
      for (std::size_t coarse = 0; coarse < 4; ++coarse) {
        const double t = static_cast<double>(coarse) / 4;
        Rows sums(2);
        for (std::size_t slot = 0; slot < refinement; ++slot) {
          const Row* dw = noise.next(t, h);
          for (std::size_t i = 0; i < 2 * block_paths; ++i)
            sums[i % 2].lanes[i / 2] += dw[i % 2].lanes[i / 2];
          advance(upper, t + (h * static_cast<double>(slot)), h, dw,
                  {slot, slot + 1 == refinement, false});
        }
        advance(lower, t, refinement * h, sums.data(), {});
        const Rows& expected = lower.fine().block().state();
        check::that(upper.fine().block().state()[0].lanes != expected[0].lanes,
                    "the levels differ");
        for (std::size_t row = 0; row < expected.size(); ++row)
          check::that(upper.coarse()->block().state()[row].lanes == expected[row].lanes,
                      "coupling");
      }
    }
  }
}

void levels_telescope_under_jumps() {
  LevelReportOptions options;
  options.estimator = MLQMC{{Trapezoidal{}, Twin{}, 3, 1}, 8};
  options.levels = 2;
  options.paths = 2000;
  options.seed = 1;
  const LevelReport report = level_report(bates, LookbackPut{}, 1, options);
  check::that(report.levels[2].consistency[0] < 1 &&
                  report.levels[2].variance[0] < report.levels[1].variance[0],
              "levels");
}

void host_threads_may_call_at_once() {
  std::array<double, 4> values{};
  std::vector<std::thread> threads;
  threads.reserve(values.size());
  for (double& value : values) {
    threads.emplace_back([&value] { value = price(bates, Call{100}, 1, options_for(0.05)).value; });
  }
  for (std::thread& thread : threads) thread.join();
  const double alone = price(bates, Call{100}, 1, options_for(0.05)).value;
  for (const double value : values)
    check::that(value == alone, "the same bits on every host thread");
}

// The value is from quadrature.
void a_term_sheet_is_a_generic_lambda() {
  const BlackScholes model{100, 0.25, 0.03, 0.02};
  const Product note{[](auto path, auto pay) {
    decltype(path(0)) alive = 1;
    for (const double year : {1, 2, 3}) {
      const auto called = path(year) >= 100;
      pay(year, alive * where(called, 100 + (8 * year), 0));
      alive = where(called, 0, alive);
    }
    pay(3, alive * where(path(3) < 70, path(3), 100));
  }};
  const Result result = price(model, note, options_for(0.02));
  agrees(result, 92.5453493, 0.02, "autocallable");
  check::that(result.cash_flows.size() == 3 && result.cash_flows[2].time == 3, "a flow a year");
  check::near(result.cash_flows[0].amount, 108 * 0.466131, 0.02, "the first year's");
  agrees(price(Heston{100, 0.04, 1.5, 0.06, 0.4, -0.7, 0.03, 0.01}, note, options_for(0.2)),
         96.1524, 0.2, "under Heston");

  // The idle abs() keeps it from being recognised, so the book is sampled.
  const Product lookback{[](auto path, auto pay) { pay(1, abs(path(1) - path.minimum(0, 1))); }};
  const Barrier rebated{Call{100}, BarrierKind::up_out, 130, std::nullopt, 2};
  const DoubleBarrier corridor{Put{100}, DoubleBarrierKind::in, 80, 125};
  const Book book{{{"lookback", {1, lookback}},
                   {"rebated", {-2, rebated, 0.5}},
                   {"corridor", {1, corridor, 2}}}};
  const double position = -2 * exact_price(model, rebated, 0.5)[0];
  const Result total = price(model, book, options_for(0.2));
  agrees(total,
         position + exact_price(model, LookbackCall{}, 1)[0] + exact_price(model, corridor, 2)[0],
         0.2, "book");
  check::near(total.trades.at("rebated").value, position, 4 * total.trades.at("rebated").rmse,
              "position");

  const Barrier monthly{Call{100}, BarrierKind::down_out, 90, std::vector{0.25, 0.5, 0.75, 1.0}};
  const Result plain = price(model, monthly, 1, options_for(0.2, MLMC{LogEuler{}}));
  agrees(price(model, monthly, 1, options_for(0.01)), plain.value, 0.01, "dates", 4 * plain.rmse);
  const Estimate later = price(bates, Put{{90, 100}}, {0.5, 1}, options_for(0.1)).by_strike.at(2);
  check::near(later.value, exact_price(bates, Put{90}, 1)[0], 4 * later.rmse, "maturities");
  const Product early{[](auto path, auto pay) { pay(1, path(2)); }};
  check::throws<std::invalid_argument>([&] { price(model, early); }, "Pay it at 2 or after");
}

// Its volatility is a surface's, and its growth a curve's.
struct OwnLocalVol {
  Surface sigma;
  Curve growth;

  [[nodiscard]] static std::array<double, 1> initial_state() { return {101}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 1> drift(Real t, std::array<Real, 1> x) const {
    return {growth(t) * x[0]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 1>, 1> diffusion(Real t, std::array<Real, 1> x) const {
    return {{{sigma(t, x[0]) * x[0]}}};
  }
};

void market_data_wraps_a_model() {
  Market market;
  market.dividend = Dividends{{0.5}, {7}};
  const WithMarket paying{BlackScholes{100, 0.3, 0.06}, market};
  agrees(price(paying, Call{100}, 1, options_for(0.01)), 11.106242, 0.01, "a dividend");

  const Surface smile{{0, 1}, {80, 100, 130}, {{0.3, 0.2, 0.15}, {0.27, 0.22, 0.2}}};
  check::near(smile(0.5, 90), 0.2475, 1e-15, "a surface");
  const Curve growth{{0.5, 1}, {0.04, -0.02}};
  market.dividend = Curve{{0.5, 1}, {-0.04, 0.02}};
  SimulateOptions options;
  options.steps = 8;
  options.paths = 70;
  options.seed = 1;
  options.scheme = Milstein{};
  // An SDE's step reads a curve where the step starts, which is still the last period. The
  // spot is off the knots, on which either slope would do.
  const double own = simulate(OwnLocalVol{smile, growth}, 1, options).at(69, 4);
  check::near(simulate(WithMarket{LocalVol{101, smile}, market}, 1, options).at(69, 4), own, 1e-9,
              "a lookup");

  market = {};
  market.rate = Curve::from_zero_rates({1, 2}, {0.1, 0.1});
  const MultiAsset pair{
      {WithMarket{BlackScholes{100, 0.2, 0, 0.05}, market}, LocalVol{96, 0.1, 0.1, 0.05}},
      {{1, 0.5}, {0.5, 1}}};
  const Terminal exchange{[](const auto& x) { return maximum(x[0] - x[1], 0.0); }};
  agrees(price(pair, exchange, 1, options_for(0.01)), 8.513225, 0.01, "an exchange");
  const Product second{[&](auto path, auto pay) { pay(1, growth(1) * path.state(1, 1)); }, 2};
  agrees(price(pair, second, options_for(0.01)), -1.92 * std::exp(-0.05), 0.01, "two assets");
}

void greeks_by_both_methods() {
  const auto agrees_with = [](const Estimate& found, double expected, const char* what) {
    check::that(found.rmse <= 0.11 * std::abs(expected), what);
    check::near(found.value, expected, (4 * found.rmse) + (1e-5 * std::abs(expected)), what);
  };
  const BlackScholes black{100, 0.2, 0.05};
  const MultiAsset pair{{BlackScholes{100, 0.2, 0.1, 0.05}, BlackScholes{96, 0.1, 0.1, 0.05}},
                        {{1, 0.5}, {0.5, 1}}};
  const Terminal exchange{[](const auto& x) { return maximum(x[0] - x[1], 0.0); }};
  const LocalVol flat{100, Surface({0, 1}, {100}, {{0.2}, {0.2}}), 0.05};
  const Product digital{[](auto path, auto pay) { pay(1, path(1) > 100); }};
  for (const GreekMethod method : {GreekMethod::adjoint, GreekMethod::differences}) {
    GreeksOptions options;
    options.rtol = 0.1;
    options.seed = 1;
    options.method = method;
    options.wrt = {"spot"};
    agrees_with(greeks(black, LookbackCall{}, 1, options)["spot"], 0.172168, "lookback");
    agrees_with(greeks(black, digital, options)["spot"], 0.018762, "digital");
    const auto put = [](double spot) {
      Bates moved = bates;
      moved.spot = spot;
      return exact_price(moved, Put{100}, 1)[0];
    };
    agrees_with(greeks(bates, Put{100}, 1, options)["spot"], 50 * (put(100.01) - put(99.99)),
                "Bates");
    options.wrt = {"correlation", {"spot", "spot"}};
    const Greeks both = greeks(pair, exchange, 1, options);
    check::that(both.converged && both[{"spot", "spot"}].shape.size() == 2, "a matrix of gammas");
    agrees_with(both["correlation"].entries[1], -4.160156, "correlation");
    options.wrt = {"sigma"};
    agrees_with(greeks(flat, Call{100}, 1, options)["sigma"].entries[1], 37.52403 / 2, "a node");
  }
  GreeksOptions options;
  options.seed = 1;
  options.rtol = 0.1;
  const auto call = [](double eps) {
    return exact_price(CEV{1, 0.2, 1 - eps, 0.05}, Call{1.3}, 1)[0];
  };
  agrees_with(greeks(OwnCev{0.5}, Call{1.3}, 1, options)["eps"], 500 * (call(0.501) - call(0.499)),
              "a struct's own field");
  options.wrt = {"vega"};
  check::throws<std::invalid_argument>([&] { greeks(black, Call{100}, 1, options); },
                                       "a trader's vega is");
  options.wrt = {"speed"};
  check::throws<std::invalid_argument>([&] { greeks(black, Call{100}, 1, options); },
                                       "the inputs are");
}

void smiles_by_formula_and_by_paths() {
  const QuotedOption call{100 * std::exp(0.05), 100, 1, std::exp(-0.05)};
  check::near(implied_vol(10.450584, call), 0.2, 1e-7, "Black's volatility");
  const QuotedOption normal{-1, -1, 4, 1, true, true};
  const std::vector<double> both = implied_vol({10.450584, 0.7978845608}, {call, normal});
  check::near(both[0], 0.2, 1e-7, "the same in a pack");
  check::near(both[1], 1, 1e-9, "Bachelier's volatility");
  check::throws<std::invalid_argument>([&] { implied_vol(101, call); }, "upper bound");

  QuotedOption put = call;
  put.put = true;
  const double exact = implied_vol(exact_price(bates, Put{100}, 1)[0], put);
  check::near(smile(bates, {80, 100}, {0.5, 1}).by_strike[3].value, exact, 1e-9, "shared strikes");
  SmileOptions options;
  options.tol = 0.01;
  options.seed = 1;
  // A dividend this small leaves no formula, and the same smile.
  Market market;
  market.dividend = Dividends{{0.1}, {1e-12}};
  const Smile simulated = smile(WithMarket{bates, market}, {100, 120}, {0.5, 1}, options);
  const auto [value, rmse] = simulated.by_strike[2];
  check::that(simulated.converged && simulated.cost > 0 && rmse <= 0.01, "a simulated smile");
  check::near(value, exact, 4 * rmse, "a simulated smile");
}

void early_exercise_lies_between_its_bounds() {
  const auto holds = [](const Result& result, double expected, double tol, const char* what) {
    agrees(result, expected, tol, what);
    check::that(result.lower <= expected && expected <= result.upper, what);
  };
  const BlackScholes black{100, 0.15, 0.03};
  const Result put = price(black, American{Put{100}}, 1, options_for(0.1));
  holds(put, 4.8206438, 0.1, "an American put");
  const BoundaryPoint first = put.exercise[0].boundary.at(0);
  check::that(first.exercises_below && first.spot > 80 && first.spot < 90, "its boundary");

  const BlackScholes one{100, 0.2, 0.05, 0.1};
  const Terminal highest{[](const auto& x) { return maximum(x[0], x[1]) - 100.0; }};
  std::vector<double> dates;
  for (int i = 1; i <= 9; ++i) dates.push_back(i / 3.0);
  holds(price(MultiAsset{{one, one}, {{1, 0}, {0, 1}}}, Bermudan{highest, dates}, options_for(0.2)),
        13.90182, 0.2, "a max-call");

  // As a Terminal it is not known to be European, so its policy is fitted, jumps and all.
  const Terminal call{[](const auto& x) { return x[0] - 100.0; }};
  holds(price(bates, Bermudan{call, {0.5, 1}}, options_for(0.3)),
        exact_price(bates, Call{100}, 1)[0], 0.3, "a call that is never exercised");

  GreeksOptions options;
  options.seed = 1;
  options.rtol = 0.05;
  options.wrt = {"spot"};
  // By QuantLib's finite differences.
  const Estimate delta = greeks(black, Bermudan{Put{100}, {0.5, 1}}, options)["spot"];
  check::near(delta.value, -0.4142, 4 * delta.rmse, "a delta");
  check::that(delta.rmse < 0.025, "a delta");
}

void payoffs_name_their_asset() {
  const BlackScholes small{50, 0.3, 0.05};
  const MultiAsset pair{{bates, small}, {{1, 0.5}, {0.5, 1}}};
  const Barrier barrier{Put{50, 1}, BarrierKind::down_in, 40};
  const double exact = exact_price(small, Barrier{Put{50}, BarrierKind::down_in, 40}, 1)[0];
  check::near(exact_price(pair, barrier, 1)[0], exact, 1e-12, "alone");
  agrees(price(pair, Book{{{"b", {1, barrier, 1}}}}, options_for(0.1)), exact, 0.1, "in a book");
  check::throws<std::invalid_argument>([&] { price(pair, Put{50}, 1); }, "say which one");
  const Terminal last{[](const auto& x) { return x[x.size() - 1]; }};
  agrees(price(pair, last, 1, options_for(0.2)), 50, 0.2, "x holds the assets alone");
  const Terminal variance{[](const auto& x) { return x[2]; }};
  check::throws<std::invalid_argument>([&] { price(pair, variance, 1); }, "the assets alone");
}

void defaults_do_not_mislead() {
  const Result result = price(BlackScholes{100, 0.2, 5}, Call{100}, 1, options_for(1));
  check::that(result.converged && result.warning.find("rate of 500%") != std::string::npos,
              "a warning of a rate in percent");
  SimulateOptions options;
  options.steps = options.paths = 1;
  check::that(std::holds_alternative<Trapezoidal>(simulate(bates, 1, options).scheme),
              "the model's best scheme");
  const Product endless{[](auto path, auto /*pay*/) {
    for (auto value = path(1);;) value += 1.0;
  }};
  check::throws<std::invalid_argument>([&] { price(bates, endless); }, "limit of 250000");
}

void errors_and_cancellation_are_exceptions() {
  check::throws<std::invalid_argument>([] { price(CEV{100, 0.2, 1.5}, Call{100}, 1); },
                                       "beta must be in [0, 1]");
  const Terminal root{[](const auto& x) { return sqrt(x[0] - 100); }};
  check::throws<SimulationError>([&] { price(bates, root, 1); }, "infinite or NaN");
  PriceOptions endless = options_for(1, MonteCarlo{Euler{}, std::nullopt, 64, 1'000'000'000});
  endless.progress = [](const Progress& /*progress*/) { throw std::runtime_error("enough"); };
  check::throws<std::runtime_error>([&] { price(bates, Call{100}, 1, endless); }, "enough");
}

}  // namespace

int main() {
  return check::run(
      {built_in_models_match_their_formulas, path_dependent_payoffs_match_published_prices,
       a_users_model_and_payoff_run_everywhere, a_users_model_takes_every_scheme_and_twin,
       a_traced_model_matches_the_built_in_one, an_unstable_step_is_found,
       the_coarse_path_is_the_fine_path_of_the_level_below, levels_telescope_under_jumps,
       host_threads_may_call_at_once, a_term_sheet_is_a_generic_lambda, market_data_wraps_a_model,
       greeks_by_both_methods, smiles_by_formula_and_by_paths,
       early_exercise_lies_between_its_bounds, payoffs_name_their_asset, defaults_do_not_mislead,
       errors_and_cancellation_are_exceptions});
}
