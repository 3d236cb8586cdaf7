#include "engine.hpp"

#include <memory>
#include <type_traits>

#include "twinpath/exact_price.hpp"
#include "twinpath/level_report.hpp"
#include "twinpath/models/user/traced_sde.hpp"
#include "twinpath/price.hpp"
#include "twinpath/simulate.hpp"
#include "twinpath/strong_error.hpp"

namespace twinpath::engine {
namespace {

detail::DynamicsPtr dynamics_of(const Model& model) {
  return std::visit(
      [](const auto& held) -> detail::DynamicsPtr {
        if constexpr (detail::is_builtin<std::decay_t<decltype(held)>>) {
          return detail::bind_model(held);
        } else {
          return std::make_shared<detail::UserDynamics<detail::TracedSde>>(detail::TracedSde(held));
        }
      },
      model);
}

detail::Problem problem_of(const Question& question) {
  const detail::DynamicsPtr dynamics = dynamics_of(question.model);
  detail::Payoff payoff{question.contract, nullptr};
  if (question.function)
    payoff.function = detail::traced_payoff(*question.function, dynamics->dimension());
  return {dynamics, payoff, question.maturity};
}

}  // namespace

const char* instruction_set() { return detail::isa_name; }

void check_model(const Model& model) { dynamics_of(model); }

double strong_order(const Model& model, const Scheme& scheme) {
  return dynamics_of(model)->strong_order(detail::method_of(scheme));
}

Result price(const Question& question, const PriceOptions& options,
             const detail::Cluster& cluster) {
  return detail::price_problem(problem_of(question), options, cluster);
}

std::vector<detail::Tally> run_tasks(const Question& question, const Estimator& estimator,
                                     const std::vector<detail::SampleRange>& tasks,
                                     const RunOptions& options) {
  const detail::SimulationSpec experiment = detail::pricing_experiment(
      problem_of(question), detail::plan_of(estimator), detail::choose_seed(options));
  detail::Team team(options);
  return detail::Scheduler(experiment, team).run_tasks(tasks);
}

std::vector<double> exact_price(const Question& question, const RunOptions& options) {
  const detail::Problem problem = problem_of(question);
  detail::confirm_given_value(problem, options);
  return detail::exact_values(problem, options);
}

LevelReport level_report(const Question& question, const LevelReportOptions& options) {
  return detail::level_report_of(problem_of(question), options);
}

Paths simulate(const Model& model, double maturity, const SimulateOptions& options,
               const std::function<double*(std::size_t)>& allocate) {
  return detail::simulate_into(dynamics_of(model), maturity, options, allocate);
}

StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options) {
  return detail::strong_error_of(dynamics_of(model), maturity, options);
}

}  // namespace twinpath::engine
