// Every kind of run, on the models and products of builtins.cpp.
#include <algorithm>
#include <memory>

#include "bound.hpp"
#include "twinpath/exact_price.hpp"
#include "twinpath/greeks.hpp"
#include "twinpath/greeks/worker.hpp"
#include "twinpath/level_report.hpp"
#include "twinpath/price.hpp"
#include "twinpath/sampling/particles.hpp"
#include "twinpath/scenarios.hpp"
#include "twinpath/simulate.hpp"
#include "twinpath/smile.hpp"
#include "twinpath/strong_error.hpp"

namespace twinpath::engine {

namespace {

detail::ChainPricer chain_pricer(const Model& model, const RunOptions& options) {
  return {model_of(model), detail::vanillas_problem, options};
}

bool has_rights(const Question& question) {
  return !question.is_book && question.trades.front().payoff.exercise_dates;
}

}  // namespace

Result price(const Question& question, const PriceOptions& options,
             const detail::Cluster& cluster) {
  const bool has_plan = options.plan && !options.plan->runs.empty();
  const detail::Problem problem =
      problem_for(question, has_plan ? options.plan->runs[0].estimator : options.estimator);
  if (!problem.rights.empty()) return detail::price_with_exercise(problem, options, cluster);
  Result result = detail::price_problem(problem, options, cluster);
  // A Terminal has none, even where it was restated as a Product.
  if (std::holds_alternative<detail::Program>(question.trades.front().payoff.terms))
    result.cash_flows.clear();
  return result;
}

Greeks greeks(const Question& question, const GreeksOptions& options,
              const detail::Cluster& cluster) {
  const detail::GreekProblem problem = greek_problem(question);
  return has_rights(question) ? detail::greeks_with_exercise(problem, options, cluster)
                              : detail::greeks_of(problem, options, cluster);
}

Scenarios scenarios(const Question& question, const std::vector<std::string>& names,
                    const std::vector<Model>& changes, const PriceOptions& options) {
  const detail::GreekProblem problem = scenario_problem(question, changes);
  return has_rights(question) ? detail::scenarios_of<true>(problem, names, options)
                              : detail::scenarios_of<false>(problem, names, options);
}

std::vector<detail::Tally> run_tasks(const Question& question, const Estimator& estimator,
                                     const detail::Job& job,
                                     const std::vector<detail::SampleRange>& tasks,
                                     const RunOptions& options) {
  detail::Settings settings = detail::settings_of(estimator);
  settings.details = job.details;
  if (!job.is_price())
    return detail::run_job(greek_problem(question), settings, job, tasks, options);
  const detail::Problem whole = problem_for(question, estimator);
  const detail::Problem problem =
      job.details.trades.empty() ? whole : whole.part(job.details.trades);
  const detail::Plan plan(problem, settings);
  const detail::LevelProgram program =
      detail::pricing_program(problem, plan, detail::choose_seed(options));
  detail::Team team(options);
  return detail::Scheduler(program, team).run_tasks(tasks);
}

std::vector<double> exact_price(const Question& question, const RunOptions& options) {
  const detail::Problem problem = problem_of(question);
  detail::confirm_given_value(problem, options);
  return detail::exact_values(problem, options);
}

LevelReport level_report(const Question& question, const LevelReportOptions& options) {
  return detail::level_report_of(problem_for(question, options.estimator), options);
}

void implied_vols(const std::array<Column, 6>& columns, bool normal, bool may_give_nan,
                  std::size_t count, const RunOptions& options, double* vols) {
  // About a millisecond of work, between two looks for Ctrl-C.
  constexpr std::size_t stretch = 32768;
  const auto quote = [&columns, normal](std::size_t i) {
    const auto& [price, forward, strike, maturity, discount, put] = columns;
    return std::pair(price[i], QuotedOption{forward[i], strike[i], maturity[i], discount[i],
                                            put[i] != 0, normal});
  };
  if (count == 1) {
    *vols = detail::implied_vol_of(quote(0).first, quote(0).second, may_give_nan);
    return;
  }
  detail::Team team(options);
  for (std::size_t first = 0; first < count; first += stretch) {
    team.poll();
    detail::implied_vols(first, std::min(first + stretch, count), quote, vols, may_give_nan);
  }
}

Smile smile(const Model& model, const detail::Chain& chain, const SmileOptions& options) {
  return detail::SmileRun(model_of(model), detail::vanillas_problem, chain, options).run();
}

std::vector<double> forwards(const Model& model, const std::vector<double>& maturities,
                             double accuracy, const PriceOptions& options) {
  detail::ChainPricer pricer = chain_pricer(model, options);
  const double max_cost = options.max_cost.value_or(1) / static_cast<double>(maturities.size());
  std::vector<double> found;
  found.reserve(maturities.size());
  for (const double maturity : maturities)
    found.push_back(pricer.forward(maturity, accuracy, max_cost).value);
  return found;
}

std::vector<detail::FrozenBatch> freeze(const Model& model, const detail::Chain& chain,
                                        const std::vector<double>& tolerances,
                                        const PriceOptions& options) {
  return chain_pricer(model, options).freeze(chain, tolerances, options.max_cost.value_or(1));
}

std::vector<double> replay(const Model& model, const detail::Chain& chain,
                           const std::vector<detail::FrozenBatch>& plans,
                           const RunOptions& options) {
  return chain_pricer(model, options).replay(chain, plans);
}

Paths simulate(const Model& model, double maturity, const SimulateOptions& options,
               const std::function<double*(std::size_t)>& allocate) {
  return detail::simulate_into(model_of(model), maturity, options, allocate);
}

StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options) {
  return detail::strong_error_of(model_of(model), maturity, options);
}

Particles advance(const Particles& particles, std::size_t count, const Model& model, double until,
                  std::int64_t steps, const RunOptions& options, double* values) {
  const detail::ModelPtr bound = model_of(model);
  const auto cloud = particles ? std::static_pointer_cast<const detail::Particles>(particles)
                               : std::make_shared<const detail::Particles>(*bound, count);
  if (cloud->size() != count || bound->dimension() != 2)
    detail::refuse("particles come in whole blocks, and have an asset and a variance");
  return std::make_shared<const detail::Particles>(
      cloud->advanced(*bound, until, steps, options, values));
}

}  // namespace twinpath::engine
