// Joins the steppers of a model's periods into one. No step straddles two periods, so each period's
// constants are prepared once, and a block of paths picks its kernel by one lookup.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/family/asset_equation.hpp"
#include "twinpath/family/periods.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The first row of a scheme's state.
enum class AssetRow : std::uint8_t { asset, logarithm };

class PeriodJoiner {
 public:
  explicit PeriodJoiner(const Periods& periods) : start_(periods.front().model.start) {
    std::vector<double> ends;
    std::vector<Payment> payments;
    // The last period has no end.
    for (std::size_t i = 1; i < periods.size(); ++i) {
      ends.push_back(periods[i - 1].end);
      payments.push_back({periods[i].cash, periods[i].fraction, periods[i].has_dividend});
    }
    ends_ = table_of(std::move(ends));
    payments_ = std::make_shared<const std::vector<Payment>>(std::move(payments));
  }

  // The kernel that runs pick(part) for the part of each step's period.
  template <class Part, class Pick>
  [[nodiscard]] Kernel kernel(const std::vector<Part>& parts, const Pick& pick) const {
    const auto kernels = std::make_shared<std::vector<Kernel>>();
    for (const Part& part : parts) kernels->push_back(std::invoke(pick, part));
    if (kernels->size() == 1) return kernels->front();
    return [ends = ends_, kernels](const auto& step, const auto* x, auto* out, auto& scratch) {
      (*kernels)[ends->count_below(time_within(step))](step, x, out, scratch);
    };
  }

  [[nodiscard]] Stepper stepper(const std::vector<Stepper>& parts, const Periods& periods,
                                AssetRow row) const {
    Stepper whole = parts.front();
    whole.step = kernel(parts, &Stepper::step);
    for (const Stepper& part : parts) {
      if (part.jump) whole.jump = part.jump;
    }
    if (whole.exact_factor) {
      for (const auto step : {&ExactFactor::step_to, &ExactFactor::tangent_step_to}) {
        (*whole.exact_factor).*step = kernel(parts, [step](const Stepper& part) {
          return part.exact_factor.value_or(ExactFactor{}).*step;
        });
      }
    }
    if (whole.with_area) {
      whole.with_area->step = kernel(
          parts, [](const Stepper& part) { return part.with_area.value_or(AreaStep{}).step; });
    }
    whole.scorings = scorings(parts);
    follow_correlation(periods, whole);
    if (parts.size() > 1) whole.pass = events(row);
    return whole;
  }

 private:
  // At the end of a period.
  struct Payment {
    double cash = 0, fraction = 0;
    bool is_due = false;
  };

  [[nodiscard]] std::vector<Scoring> scorings(const std::vector<Stepper>& parts) const {
    if (parts.size() == 1) return parts[0].scorings;
    const auto each = std::make_shared<std::vector<Scoring>>();
    for (const Stepper& part : parts) {
      if (part.scorings.empty()) return {};
      each->push_back(part.scorings[0]);
    }
    return {[ends = ends_, each](const Increment& step, const Row* x, const Row& free_noise,
                                 SurfaceScores& found) {
      (*each)[ends->count_below(time_within(step))](step, x, free_noise, found);
    }};
  }

  void follow_correlation(const Periods& periods, Stepper& whole) const {
    const double first = periods.front().model.rho;
    if (!any_period(periods, [first](const Period& one) { return one.model.rho != first; })) return;
    std::vector<double> rhos;
    for (const Period& period : periods) rhos.push_back(period.model.rho);
    const auto rho_at = [ends = ends_, rhos = table_of(std::move(rhos))](double time) {
      return (*rhos)[ends->count_below(time)];
    };
    if (whole.weighted_noise) whole.weighted_noise->rho_at = rho_at;
    if (whole.exact_factor && whole.exact_factor->own_noise)
      whole.exact_factor->own_noise->rho_at = rho_at;
    whole.with_area.reset();
  }

  [[nodiscard]] EventKernel events(AssetRow row) const {
    return [*this, row](double after, double until, auto* state) {
      Event event = Event::none;
      const std::size_t last = ends_->count_below(until);
      for (std::size_t i = ends_->count_below(after); i < last; ++i) {
        const Payment& payment = (*payments_)[i];
        if (payment.is_due) pay(payment, row, *state);
        event = std::max(event, payment.is_due ? Event::new_state : Event::new_coefficients);
      }
      return event;
    };
  }

  template <class R>
  TWINPATH_NOINLINE void pay(const Payment& payment, AssetRow row, R& x) const {
    const double kept = 1 - payment.fraction;
    if (row == AssetRow::asset) {
      assign(x, [&](At at) { return at_least((kept * x[at]) - payment.cash, 0.0); });
    } else if (payment.cash == 0 && !is_recorded<R>) {
      assign(x, [&, drop = std::log(kept)](At at) { return x[at] + drop; });
    } else {
      // A lognormal step does not hold a path on the floor, so it is put far below.
      assign(x, [&](At at) {
        const auto left = (kept * exp(x[at])) - (payment.cash / start_);
        return where(left <= 0.0, 2 * log_floor, log(left));
      });
    }
  }

  double start_;
  TablePtr ends_;
  std::shared_ptr<const std::vector<Payment>> payments_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
