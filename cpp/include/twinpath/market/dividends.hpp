// Dividends on fixed dates.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/market/curve.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// At each time S becomes max(S (1 - fraction) - cash, 0), before anything observes that date.
// `cash` and `fraction` each hold nothing, one value for all dates, or one for each. `rate` is a
// yield besides.
class Dividends {
 public:
  Dividends(std::vector<double> times, std::vector<double> cash, std::vector<double> fraction = {},
            Curve rate = 0.0)
      : times_(std::move(times)),
        cash_(std::move(cash)),
        fraction_(std::move(fraction)),
        rate_(std::move(rate)) {
    if (!times_.empty() && times_[0] <= 0) {
      detail::refuse("times must be positive, got ", times_[0],
                     ". Leave out past dividends, and today's if the spot is already without it");
    }
    if (!times_.empty()) detail::require_knots("times", times_, 0);
    for (std::vector<double>* amounts : {&cash_, &fraction_}) {
      if (amounts->size() <= 1)
        amounts->resize(times_.size(), amounts->empty() ? 0 : amounts->at(0));
    }
    detail::require_values("cash", cash_, times_.size(), 0);
    detail::require_values("fraction", fraction_, times_.size());
    for (std::size_t i = 0; i < times_.size(); ++i) {
      if (fraction_[i] < 0 || fraction_[i] >= 1)
        detail::refuse("fraction[", i, "] must be in [0, 1), got ", fraction_[i],
                       ". Write 2% as 0.02");
    }
  }

  [[nodiscard]] const std::vector<double>& times() const { return times_; }
  [[nodiscard]] const std::vector<double>& cash() const { return cash_; }
  [[nodiscard]] const std::vector<double>& fraction() const { return fraction_; }
  [[nodiscard]] const Curve& rate() const { return rate_; }

 private:
  std::vector<double> times_, cash_, fraction_;
  Curve rate_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath
