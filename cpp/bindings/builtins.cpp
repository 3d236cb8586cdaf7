// Every model and product, from plain data. It includes no planner, so an edit to one leaves it
// alone.
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

// clang-format off: it must come before any header of the library.
#include "registry.hpp"
// clang-format on

#include "bound.hpp"
#include "twinpath/equations/traced_inputs.hpp"
#include "twinpath/registry/greek_problem.hpp"
#include "written_heston.hpp"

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

}  // namespace

detail::ModelPtr model_of(const Model& model) { return recipe_of(model).bind(); }

detail::Problem problem_of(const Question& question) {
  const detail::ModelPtr model = model_of(question.model);
  return detail::problem_of(model, trades_of(question, *model), question.is_book);
}

detail::Problem problem_for(const Question& question, const std::optional<Estimator>& estimator) {
  detail::Problem as_written = problem_of(question);
  if (estimator && !std::holds_alternative<Trapezoidal>(detail::settings_of(*estimator).scheme))
    return as_written;
  const std::optional<Question> restated = for_built_in_heston(question);
  return restated ? problem_of(*restated) : as_written;
}

detail::GreekProblem greek_problem(const Question& question) {
  const detail::ModelRecipe recipe = recipe_of(question.model);
  return detail::greek_problem(recipe, trades_of(question, *recipe.bind()), question.is_book,
                               question.greek_terms);
}

detail::GreekProblem scenario_problem(const Question& question, const std::vector<Model>& changes) {
  const detail::ModelRecipe recipe = recipe_of(question.model);
  std::vector<detail::ModelRecipe> others;
  others.reserve(changes.size());
  for (const Model& changed : changes) others.push_back(recipe_of(changed));
  return detail::scenario_problem(recipe, others, trades_of(question, *recipe.bind()),
                                  question.is_book);
}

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

}  // namespace twinpath::engine
