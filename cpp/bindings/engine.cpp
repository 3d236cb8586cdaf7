#include "engine.hpp"

#include <algorithm>
#include <memory>
#include <tuple>

#include "registry.hpp"
#include "twinpath/exact_price.hpp"
#include "twinpath/greeks.hpp"
#include "twinpath/greeks/worker.hpp"
#include "twinpath/level_report.hpp"
#include "twinpath/equations/traced_inputs.hpp"
#include "twinpath/sampling/particles.hpp"
#include "twinpath/price.hpp"
#include "twinpath/simulate.hpp"
#include "twinpath/smile.hpp"
#include "twinpath/strong_error.hpp"

namespace twinpath::engine {

template <class Terms>
detail::ModelRecipe read_recipe(const Tagged& tagged) {
  if constexpr (detail::takes_market<Terms>) {
    Tagged plain = tagged;
    const Market market = take_market(plain);
    return detail::recipe_of(WithMarket{Fields::read<Terms>(plain), market});
  } else {
    return detail::recipe_of(Fields::read<Terms>(tagged));
  }
}

detail::ModelRecipe builtin_model(const Tagged& tagged) {
  return build<detail::ModelRecipe>(tagged, "model");
}

namespace {

detail::ModelRecipe recipe_of(const Model& model) {
  const auto* programs = std::get_if<detail::SdePrograms>(&model);
  return programs != nullptr ? detail::traced_recipe(*programs)
                             : builtin_model(std::get<Tagged>(model));
}

detail::ModelPtr model_of(const Model& model) { return recipe_of(model).bind(); }

detail::ProductPtr held_product_of(const Payoff& payoff, std::size_t dimension) {
  if (const auto* program = std::get_if<detail::Program>(&payoff.terms))
    return detail::TerminalProduct::of(*program, dimension);
  if (const auto* program = std::get_if<detail::CashFlowProgram>(&payoff.terms))
    return detail::product_of_program(*program);
  return build<detail::ProductPtr>(std::get<Tagged>(payoff.terms), "payoff");
}

detail::ProductPtr product_of(const Payoff& payoff, std::size_t dimension) {
  const detail::ProductPtr held = held_product_of(payoff, dimension);
  return payoff.exercise_dates ? detail::exercisable(held, *payoff.exercise_dates) : held;
}

std::vector<detail::BoundTrade> trades_of(const Question& question, const detail::Model& model) {
  std::vector<detail::BoundTrade> trades;
  trades.reserve(question.trades.size());
  for (const auto& [payoff, maturity, name, quantity] : question.trades)
    trades.push_back({name, quantity, product_of(payoff, model.dimension()), maturity});
  return trades;
}

detail::Problem problem_of(const Question& question) {
  const detail::ModelPtr model = model_of(question.model);
  return detail::problem_of(model, trades_of(question, *model), question.is_book);
}

detail::GreekProblem greek_problem(const Question& question) {
  const detail::ModelRecipe recipe = recipe_of(question.model);
  return detail::greek_problem(recipe, trades_of(question, *recipe.bind()), question.is_book);
}

detail::ChainPricer chain_pricer(const Model& model, const RunOptions& options) {
  return {model_of(model), detail::vanillas_problem, options};
}

}  // namespace

const char* instruction_set() { return detail::isa_name; }

std::pair<std::size_t, std::size_t> check_model(const Model& model) {
  const detail::ModelPtr checked = model_of(model);
  return {checked->dimension(), checked->noises};
}

void check_payoff(const Payoff& payoff) {
  if (const auto* program = std::get_if<detail::Program>(&payoff.terms)) {
    program->check("the payoff", detail::max_components, 1);
  } else {
    product_of(payoff, detail::max_components);
  }
}

void check_market_data(const Tagged& data) {
  if (data.type == "Curve") read_curve(data);
  if (data.type == "Surface") read_surface(data);
  if (data.type == "Dividends") read_dividends(data);
}

std::pair<Tagged::Numbers, Tagged::Numbers> curve_from(const std::string& quotes,
                                                       const Tagged::Numbers& times,
                                                       const Tagged::Numbers& values) {
  auto convert = &Curve::from_zero_rates;
  if (quotes == "factors") convert = &Curve::from_discount_factors;
  if (quotes == "vols") convert = &Curve::from_implied_vols;
  const Curve curve = convert(times, values);
  return {curve.times(), curve.values()};
}

std::string unit_warning(const Model& model, double maturity) {
  return detail::unit_warning(*model_of(model), maturity);
}

double strong_order(const Model& model, const Scheme& scheme) {
  return model_of(model)->strong_order(detail::method_of(scheme));
}

Result price(const Question& question, const PriceOptions& options,
             const detail::Cluster& cluster) {
  const detail::Problem problem = problem_of(question);
  return problem.rights.empty() ? detail::price_problem(problem, options, cluster)
                                : detail::price_with_exercise(problem, options, cluster);
}

Greeks greeks(const Question& question, const GreeksOptions& options,
              const detail::Cluster& cluster) {
  const detail::GreekProblem problem = greek_problem(question);
  const bool has_rights = !question.is_book && question.trades.front().payoff.exercise_dates;
  return has_rights ? detail::greeks_with_exercise(problem, options, cluster)
                    : detail::greeks_of(problem, options, cluster);
}

std::vector<detail::Tally> run_tasks(const Question& question, const Estimator& estimator,
                                     const detail::Job& job,
                                     const std::vector<detail::SampleRange>& tasks,
                                     const RunOptions& options) {
  const detail::Settings settings = detail::settings_of(estimator);
  if (!job.is_price())
    return detail::run_job(greek_problem(question), settings, job, tasks, options);
  const detail::Problem problem = problem_of(question);
  const detail::Plan plan(problem, settings);
  const detail::SimulationSpec spec =
      detail::pricing_spec(problem, plan, detail::choose_seed(options));
  detail::Team team(options);
  return detail::Scheduler(spec, team).run_tasks(tasks);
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
  return detail::simulate_into(model_of(model), maturity, options, allocate);
}

StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options) {
  return detail::strong_error_of(model_of(model), maturity, options);
}

void implied_vols(const std::array<Column, 6>& columns, bool normal, std::size_t count,
                  const RunOptions& options, double* vols) {
  // About a millisecond of work, between two looks for Ctrl-C.
  constexpr std::size_t stretch = 32768;
  const auto quote = [&columns, normal](std::size_t i) {
    const auto& [price, forward, strike, maturity, discount, put] = columns;
    return std::pair(price[i], QuotedOption{forward[i], strike[i], maturity[i], discount[i],
                                            put[i] != 0, normal});
  };
  if (count == 1) {
    *vols = std::apply(detail::implied_vol_of, quote(0));
    return;
  }
  detail::Team team(options);
  for (std::size_t first = 0; first < count; first += stretch) {
    team.poll();
    detail::implied_vols(first, std::min(first + stretch, count), quote, vols);
  }
}

Smile smile(const Model& model, const detail::Chain& chain, const SmileOptions& options) {
  return detail::SmileRun(model_of(model), detail::vanillas_problem, chain, options).run();
}

std::vector<double> forwards(const Model& model, const std::vector<double>& maturities,
                             double accuracy, const PriceOptions& options) {
  detail::ChainPricer pricer = chain_pricer(model, options);
  const double max_cost = options.max_cost / static_cast<double>(maturities.size());
  std::vector<double> found;
  found.reserve(maturities.size());
  for (const double maturity : maturities)
    found.push_back(pricer.forward(maturity, accuracy, max_cost).value);
  return found;
}

std::vector<detail::FrozenBatch> freeze(const Model& model, const detail::Chain& chain,
                                        const std::vector<double>& tolerances,
                                        const PriceOptions& options) {
  return chain_pricer(model, options).freeze(chain, tolerances, options.max_cost);
}

std::vector<double> replay(const Model& model, const detail::Chain& chain,
                           const std::vector<detail::FrozenBatch>& plans,
                           const RunOptions& options) {
  return chain_pricer(model, options).replay(chain, plans);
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
