// The right to take an option's payoff before its maturity.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// An option that its holder may let lapse, so that it never pays less than nothing.
class LapsingOption final : public AdjustedOption {
 public:
  explicit LapsingOption(const ProductPtr& option) : AdjustedOption(option, option) {}

  [[nodiscard]] double possible_payment(const Model& model, Forcing forcing) const override {
    return option_->possible_payment(model, forcing);
  }

 private:
  void adjust(const Row* /*state*/, std::size_t /*output*/, Row& paid) const override {
    assign(paid, [&](At at) { return at_least(paid[at], 0.0); });
  }
};

struct ExerciseRight {
  // It reads only the first rows of the model's state, on the date of exercise.
  ProductPtr option;
  std::size_t output = 0;
  double maturity = 0;
  // Rising, and ending at maturity. With no list, it is every time from 0.
  Dates dates;

  // The holder may let it lapse, so it never pays less than nothing.
  void pay(const Row* state, Row& paid, Rows& scratch) const {
    option->pay({state, nullptr, scratch}, output, paid);
    assign(paid, [&](At at) { return at_least(paid[at], 0.0); });
  }

  // What it pays if it is held to maturity.
  [[nodiscard]] ProductPtr held() const {
    return option->side != 0 ? option : std::make_shared<LapsingOption>(option);
  }

  [[nodiscard]] bool includes_today() const { return !dates.values || dates.values->front() == 0; }
  // Of a call or a put.
  [[nodiscard]] double strike() const { return option->outputs[output].position.value_or(0); }

  // False where theory shows that waiting never loses. That is Merton's argument: the discounted
  // gain of a call or a put does not drift down while it is in the money. Only assets within the
  // factor `reach` of the strike or the start count.
  [[nodiscard]] bool may_pay_early(const Model& model, double reach = 1e100) const {
    if (option->side == 0) return true;
    if (maturity == 0 || (dates.values && dates.values->size() == 1)) return false;
    if (!model.forward || !model.forward->is_martingale) return true;
    const Accrual& growth = model.forward->growth;
    const double struck = strike() + model.forward->shift;
    const double nearest = std::max(struck, 0.0);
    const double furthest = option->side > 0 ? std::max(nearest, model.forward->start) * reach
                                             : std::min(nearest, model.forward->start) / reach;
    const auto loses_from = [&](double time) {
      constexpr double rounding = 1e-13;
      const double rate = model.interest.rate_after(time);
      const double rise = growth.rate_after(time);
      // The drift is linear in the asset, and each end is written so that rounding keeps its sign.
      return option->side * ((rise * nearest) + (rate * (struck - nearest))) < 0 ||
             option->side * (((rise - rate) * furthest) + (rate * struck)) < 0 ||
             (time > 0 && option->side * growth.drop_at(time) < -rounding);
    };
    const std::vector<double> changes = model.event_times(maturity);
    return loses_from(0) || std::any_of(changes.begin(), changes.end(), loses_from);
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
