// A checked pricing problem, with the outputs whose value needs no simulation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/simulation/observed_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Problem {
  ModelPtr model;
  ProductPtr product;
  double maturity;
  double discount = 1;
  // Undiscounted.
  KnownValues known;

  Problem(ModelPtr priced_under, ProductPtr priced, double horizon)
      : model(std::move(priced_under)), product(std::move(priced)), maturity(horizon) {
    check_horizon(*model, maturity);
    discount = std::exp(-model->rate * maturity);
    if (!product->dates.empty() && product->dates.back() > maturity * (1 + date_tolerance)) {
      refuse(product->dates_name, " must be in [0, maturity = ", maturity, "], got ",
             product->dates.back());
    }
    if (const ProductPtr simpler = product->simplified(context())) product = simpler;
    known = product->known_values(context());
    if (maturity == 0) pay_at_once();
  }

  [[nodiscard]] Context context() const { return {*model, maturity}; }
  [[nodiscard]] std::size_t outputs() const { return known.size(); }
  [[nodiscard]] bool fully_known() const {
    return std::all_of(known.begin(), known.end(),
                       [](const auto& value) { return value.has_value(); });
  }

  [[nodiscard]] ModelPtr twin(TwinKind kind) const {
    return twin_of(model, kind, product->twin_needs(), maturity);
  }

  // One of Product's questions that a Substitute answers.
  using Offer = std::optional<Substitute> (Product::*)(const Context&) const;

  // What `held`, the product or a substitute of it, offers. It is kept, as a hedge is dear to
  // build.
  [[nodiscard]] const std::optional<Substitute>& substitute(const ProductPtr& held,
                                                            Offer offer) const {
    return substitutes_->get({held, offer}, [&] { return ((*held).*offer)(context()); });
  }

  // With so many base steps, and a point at each of the product's dates. Those of the model are
  // optional, as finding them may take a search.
  [[nodiscard]] Grid grid(std::int64_t steps, bool with_model_dates = true) const {
    std::vector<double> dates = product->dates;
    if (product->observes_maturity) dates.push_back(maturity);
    return {maturity, steps, dates,
            with_model_dates ? model->mandatory_times(maturity) : std::vector<double>()};
  }

  // What a default tolerance is relative to. A shift moves no price, so it plays no part.
  [[nodiscard]] double unit() const {
    if (product->shape.scale != Scale::asset) return 1;
    if (model->spot() != 0) return std::abs(model->spot());
    const double spread = model->behaviour(Method::euler, maturity).spread.value_or(0);
    return spread > 0 ? spread : 1;
  }

 private:
  using Substitutes = Memo<std::pair<ProductPtr, Offer>, std::optional<Substitute>>;
  std::shared_ptr<Substitutes> substitutes_ = std::make_shared<Substitutes>();

  void pay_at_once() {
    const auto spec = PathSpec::without_bridges(
        model, stepper_in_natural_units(model->initial_state, nullptr), product);
    ObservedPath still(spec, 0);
    Row paid{};
    still.start();
    still.finish(paid);
    for (std::size_t i = 0; i < outputs(); ++i) {
      still.pay(0, i, paid);
      const double value = known[i].value_or(paid.lanes[0]);
      if (!std::isfinite(value))
        throw SimulationError(1, "The payoff is infinite or NaN at the start.");
      known[i] = value;
    }
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
