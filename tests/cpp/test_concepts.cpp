// The concepts, as a contributor meets them: products and models that the library has never seen,
// lists of controls, and a plan that is run twice.
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "check.hpp"
#include "twinpath/equations/traced_sde.hpp"
#include "twinpath/exact_price.hpp"
#include "twinpath/price.hpp"
#include "twinpath/sampling/particles.hpp"

namespace {

using namespace twinpath;
using namespace twinpath::detail;

constexpr BlackScholes lognormal{100, 0.2, 0.2};
constexpr Heston heston_model{100, 0.04, 2, 0.05, 0.4, -0.6, 0.2};

PriceOptions accurate_to(double tol) {
  PriceOptions options;
  options.tol = tol;
  options.seed = 1;
  return options;
}

void agrees(const ModelPtr& model, const ProductPtr& product, double expected, double tol,
            const char* what) {
  const Result result = price_problem({model, product, 1}, accurate_to(tol));
  check::that(result.converged && result.rmse <= tol, what);
  check::near(result.value, expected, 4 * result.rmse, what);
}

// Pays each period's rise at the end of that period. It declares nothing that it need not.
struct Ratchet : detail::Product {
  explicit Ratchet(std::vector<double> resets) {
    set_dates("resets", std::move(resets));
    state_rows = 1;
  }
  void on_date(const Date& date, ObservedBlock& paths, Row* last) const override {
    Row rise;
    assign(rise, [&](At at) { return at_least(paths.asset()[at] - (*last)[at], 0.0); });
    if (date.index > 0) date.pay(rise);
    *last = paths.asset();
  }
  void pay(const Readings& /*readings*/, std::size_t /*output*/, Row& paid) const override {
    paid.fill(0);
  }
};

// The rate is high enough that paying at maturity instead would be ten error bars off.
void cash_flows_are_discounted_from_their_dates() {
  const auto call = [](const auto& model, double t) { return exact_price(model, Call{100}, t)[0]; };
  // Each later period is an at-the-money call on a spot whose discounted mean is today's.
  agrees(bind_model(lognormal), std::make_shared<Ratchet>(std::vector{0.0, 0.3, 0.8}),
         call(lognormal, 0.3) + call(lognormal, 0.5), 0.02, "a ratchet");
  agrees(bind_model(heston_model), std::make_shared<Ratchet>(std::vector{0.0, 0.4}),
         call(heston_model, 0.4), 0.05, "one period under Heston");
  check::throws<std::invalid_argument>(
      [] { Problem(bind_model(lognormal), std::make_shared<Ratchet>(std::vector{2.0}), 1); },
      "resets must be in [0, maturity = 1]");
}

// Counts the dates on which the asset is within a range, so its jumps are in its state.
struct RangeCount : detail::Product {
  RangeCount() {
    set_dates("dates", {1.0});
    state_rows = 1;
  }
  void on_date(const Date& /*date*/, ObservedBlock& paths, Row* count) const override {
    const Row& asset = paths.asset();
    assign(*count, [&](At at) {
      return (*count)[at] + where(asset[at] >= 200.0 && asset[at] < 200.5, 1.0, 0.0);
    });
  }
  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = *readings.state;
  }
};

// On this seed each Sobol replicate lands in the range exactly once, so they show no spread at all.
void a_hidden_jump_leaves_room_for_one_more_hit() {
  PriceOptions options;
  options.rtol = 0.2;
  options.seed = 1;
  const Result result = price_problem(
      {bind_model(BlackScholes{100, 0.2, 0.05}), std::make_shared<RangeCount>(), 1}, options);
  const double one_hit = std::exp(-0.05) / static_cast<double>(result.levels[0].samples);
  check::that(result.value > 0 && result.rmse >= 0.99 * one_hit, "the error bar of a rare count");
}

struct DoubleNoTouch : detail::Product {
  DoubleNoTouch(double lower, double upper) {
    monitors = {Monitor::stays_above(lower), Monitor::stays_below(upper)};
  }
  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    assign(paid, [&](At at) { return readings.monitored[0][at] * readings.monitored[1][at]; });
  }
};

// One step of two separate bridges gives 0.03 more, which the levels must remove.
void two_monitors_converge_to_their_joint_law() {
  // With this rate the log asset has no drift, and the survival is a Fourier series.
  const BlackScholes model{1, 0.2, 0.02};
  constexpr double pi = 3.141592653589793;
  constexpr double reach = 0.15;
  double survival = 0;
  for (int k = 1; k < 20; k += 2)
    survival += 4 / (k * pi) * std::sin(k * pi / 2) *
                std::exp(-0.5 * std::pow(k * pi * model.sigma / (2 * reach), 2));
  agrees(bind_model(model), std::make_shared<DoubleNoTouch>(std::exp(-reach), std::exp(reach)),
         std::exp(-model.rate) * survival, 2e-3, "a double no-touch");
}

struct NamedCall : Call {
  std::string name;
};

void a_callers_subclass_is_its_base() {
  check::that(
      exact_price(lognormal, NamedCall{{90}, "hedge"}, 1) == exact_price(lognormal, Call{90}, 1),
      "a subclass of Call");
}

// Each price is only good to 0.05, so on other noise the difference would be off by 7.
void a_plan_runs_again_at_other_parameters() {
  const Problem problem = bind_problem(heston_model, Put{120}, 1);
  Team team({});
  const Goal goal = goal_of(accurate_to(1e3), 1);
  Planning planning(problem, goal, 1, team);
  const detail::Plan plan = resolve_plan(
      planning, settings_of(MonteCarlo{Trapezoidal{}, Twin{TwinKind::natural, Auto{}}, 8, 16384}));
  constexpr double bump = 0.005;
  std::array<double, 2> simulated{};
  std::array<double, 2> exact{};
  for (std::size_t i = 0; i < 2; ++i) {
    Heston terms = heston_model;
    terms.spot += i == 0 ? bump : -bump;
    const Problem moved(bind_model(terms), problem.product, 1);
    Planning run(moved, goal, 1, team);
    simulated.at(i) = run_plan(run, plan, offsets_of(moved, plan, team)).value;
    exact.at(i) = exact_values(moved)[0];
  }
  check::near((simulated[0] - simulated[1]) / (2 * bump), (exact[0] - exact[1]) / (2 * bump), 0.01,
              "delta");
}

void a_traced_model_has_parameters_too() {
  // dx = eps dt, which has no noise and so an exact price.
  SdePrograms programs;
  programs.x0 = {1};
  programs.drift = {{{Op::input, {1}, 0}}, {0}};
  programs.diffusion = {{{Op::constant, {}, 0}}, {0}};
  const SdeModel<TracedSde> model{TracedSde(programs)};
  Parameters changed = model.parameters;
  changed["eps"] = 0.5;
  changed["x0[0]"] = 3;
  const ModelPtr moved = model.with_parameters(changed);
  check::near(exact_values({moved, Builtin<Call>::bind({0}), 2})[0], 4, 1e-12, "x0 + eps T");
}

void two_controls_are_weighted_together() {
  const Problem problem = bind_problem(heston_model, Call{120}, 1);
  const detail::Plan plan(problem, settings_of(MonteCarlo{Trapezoidal{}, std::nullopt, 8}));
  Controls controls = {twin_control(problem, problem.product),
                       parity_control(problem).value_or(Control{})};
  Team team({});
  const auto sample = [&](const std::vector<Portfolio>& portfolios) {
    double cost = 0;
    const LevelProgram program =
        program_for(problem, plan, {Purpose::estimate, portfolios, {0}}, 1);
    return sample_levels(program, 1, [](double /*cost*/) { return 8192; }, team, cost)[0].outputs;
  };
  std::vector<double> variances;
  for (const Moments& trial : sample(trial_portfolios({{problem.product}}, controls)))
    variances.push_back(trial.variance());
  const auto variance = [&](const std::vector<double>& weights) {
    return variance_at(2, [&](std::size_t i) { return weights[i]; }, variances.data());
  };
  const std::vector<double> weights = cheapest_weights(2, variance);
  for (std::size_t i = 0; i < 2; ++i) controls[i].weight = weights[i];

  const Moments left = sample({residual(problem.product, controls)})[0];
  check::near(left.variance(), variance(weights), 1e-9 * variances[0], "the quadratic");
  for (const std::size_t alone : {0U, 1U}) {
    const auto one = [&](const std::vector<double>& weight) {
      return alone == 0 ? variance({weight[0], 0}) : variance({0, weight[0]});
    };
    check::that(left.variance() < 0.9 * one(cheapest_weights(1, one)), "two controls beat one");
  }
  const double error = std::sqrt(left.variance() / 8192);
  check::that(error < 0.5 * std::sqrt(variances[0] / 8192), "the error bar");
  check::near(left.mean() + (problem.discount * known_part(controls, 1, team)[0]),
              exact_values(problem)[0], 4 * error, "the price");
}

// Two outputs with the same samples, of variance 1, where only the second asks for many.
void each_output_has_its_own_tolerance() {
  const auto run = [](double max_cost) {
    Hierarchy hierarchy;
    hierarchy.outputs = {{{"rough"}, {0.1}}, {{"strike", 90}, {0.01}}};
    hierarchy.traits = [](int /*level*/) {
      LevelTraits traits;
      traits.cost = 1;
      return traits;
    };
    hierarchy.sample = [](const std::vector<SampleRange>& ranges) {
      const auto count = ranges[0].last - ranges[0].first;
      const auto sum = static_cast<double>(count);
      return std::vector{Tally{{2, Moments(count, 0, sum, 0, 3 * sum)}, {}, 0}};
    };
    Team team({});
    return Driver(hierarchy, max_cost, team).run();
  };
  const Result result = run(1e6);
  check::that(result.converged && result.cost >= 1e4 && result.cost < 2e4,
              "the tighter one counts");
  check::that(run(2e3).warning.find("tolerance for strike 90.") != std::string::npos, "its label");
}

// The mean log return is minus half the expected variance, which a leverage of 2 from the half year
// on raises from 0.04 to 0.1.
void particles_go_on_under_another_leverage() {
  const auto levered = [](double leverage) {
    Market market;
    market.leverage = Surface({0}, {50, 200}, {{leverage, leverage + 1e-9}});
    const LocalStochasticVol terms{100, 0.04, 2, 0.04, 0.5, -0.7, 1, 0.5, 1, 0, 1e-3};
    return bind_problem(WithMarket{terms, market}, Put{100}, 1).model;
  };
  const Particles start(*levered(1), 16'000);
  std::vector<double> values(2 * start.size());
  RunOptions options;
  options.seed = 1;
  const Particles half = start.advanced(*levered(1), 0.5, 6, options, values.data());
  // The same seed would give the same noise again.
  options.seed = 2;
  (void)half.advanced(*levered(2), 1, 12, options, values.data());
  const auto count = static_cast<double>(start.size());
  double log_return = 0;
  double variance = 0;
  for (std::size_t i = 0; i < start.size(); ++i) {
    log_return += std::log(values[i] / 100) / count;
    variance += values[start.size() + i] / count;
  }
  // Each bound is four standard errors.
  check::near(log_return, -0.05, 0.011, "the particles' mean log return");
  check::near(variance, 0.04, 0.0016, "their mean variance");
}

}  // namespace

int main() {
  return check::run({cash_flows_are_discounted_from_their_dates,
                     a_hidden_jump_leaves_room_for_one_more_hit,
                     two_monitors_converge_to_their_joint_law, a_callers_subclass_is_its_base,
                     a_plan_runs_again_at_other_parameters, a_traced_model_has_parameters_too,
                     two_controls_are_weighted_together, each_output_has_its_own_tolerance,
                     particles_go_on_under_another_leverage});
}
