// Vanillas as the control of a product that has none of its own. The amounts come from a regression
// on fixed noise, so they depend on the problem alone, and a worker finds the same ones.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <vector>

#include "twinpath/hedges/basket_strip.hpp"
#include "twinpath/hedges/option_strip.hpp"
#include "twinpath/reductions/conditioning.hpp"
#include "twinpath/reductions/control.hpp"
#include "twinpath/sampling/level_paths.hpp"
#include "twinpath/statistics/projection.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline bool takes_strip(const Problem& problem, const Product& product) {
  return !product.key_dates.empty() && problem.model->forward;
}

// A caller's cash flows that were recognised as built-in payoffs have no key dates. They may still
// ask for a strip, though the default does not try one.
inline bool may_take_strip(const Problem& problem, const Product& product) {
  return takes_strip(problem, product) ||
         (product.outputs.back().role == Role::cash_flow && problem.model->forward);
}

// Whether it has a better hedge, which leaves nothing for vanillas to do.
inline bool has_own_hedge(const Problem& problem, const ProductPtr& held) {
  const std::optional<Substitute>& own = problem.substitute(held, &Product::hedged);
  return own && own->other->key_dates.empty();
}

inline bool has_exact_puts(const Problem& problem) {
  const Model& model = *problem.model;
  if (model.basket.size() > 1)
    return model.log_basket_law(std::vector<double>(model.assets), problem.maturity).has_value();
  return model.option_formula(OptionType::put, problem.maturity).has_value();
}

// For each product and output, what a few blocks of paths pay.
inline std::vector<std::vector<Rows>> fitting_samples(const Problem& problem,
                                                      const std::vector<ProductPtr>& products) {
  // Enough paths for twenty weights, on steps that give each a rough law.
  constexpr std::size_t blocks = 16;
  constexpr std::int64_t steps = 4;
  const ModelPtr& model = problem.model;
  LevelProgram program;
  program.paths.emplace_back(model, model->stepper(method_of(widen(model->default_scheme))),
                             Conditioning::none);
  program.maturity = problem.maturity;
  program.base_grid = problem.grid(steps);
  program.pilot = true;
  std::vector<std::vector<Rows>> samples;
  for (const ProductPtr& product : products) {
    Context on = problem.context();
    on.listed.resize(product->outputs.size());
    std::iota(on.listed.begin(), on.listed.end(), 0);
    program.paths[0].add(evaluator_of(product, Conditioning::none, on));
    samples.emplace_back(on.listed.size(), Rows(blocks));
  }
  Team team({});
  const LevelNoise noise(program, 0);
  LevelPaths paths(program, noise, team);
  Row ignored{};
  for (std::size_t block = 0; block < blocks; ++block) {
    paths.simulate(block, ignored);
    for (std::size_t i = 0; i < samples.size(); ++i) {
      for (std::size_t output = 0; output < samples[i].size(); ++output)
        paths.pay({0, i}, output, samples[i][output][block], ignored);
    }
  }
  return samples;
}

// On several assets, the strip is written on the basket along which the first output changes most.
inline std::shared_ptr<const Strip> strip_for(const Problem& problem, const ProductPtr& held,
                                              const Model& pricer) {
  if (pricer.basket.size() <= 1)
    return std::make_shared<OptionStrip>(*held, problem.context(), pricer);
  const auto returns = std::make_shared<LogReturns>(pricer.basket, held->key_dates.back());
  const auto samples = fitting_samples(problem, {held, returns});
  return std::make_shared<BasketStrip>(*held, Projection(samples[1]).weights(samples[0][0]),
                                       pricer);
}

// The strip that is most like `held`.
inline const ProductPtr& fitted_strip(const Problem& problem, const ProductPtr& held) {
  return problem.fitted_to(held, [&]() -> ProductPtr {
    const ModelPtr pricer =
        has_exact_puts(problem) ? problem.model : problem.twin(TwinKind::natural);
    const auto strip = strip_for(problem, held, *pricer);
    const auto samples = fitting_samples(problem, {held, strip});
    const Projection projection(samples[1]);
    std::vector<std::vector<double>> weights;
    for (const Rows& target : samples[0]) weights.push_back(projection.weights(target));
    return strip->in_amounts(held->outputs, weights);
  });
}

// On the model's own paths. Where it has no exact puts, its twin pays the strip instead.
inline std::optional<Control> strip_hedge(const Problem& problem, const ProductPtr& held) {
  if (!may_take_strip(problem, *held) || !has_exact_puts(problem) || has_own_hedge(problem, held))
    return std::nullopt;
  Control control;
  control.positions = {{fitted_strip(problem, held)}};
  control.mean = [strip = control.positions[0].product, model = problem.model,
                  maturity = problem.maturity](Team& team) {
    return strip->valuation({*model, maturity}, team);
  };
  return control;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
