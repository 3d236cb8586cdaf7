// A rate, a yield or a parameter that changes in steps.
#pragma once

#include <cmath>
#include <cstddef>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/graph/lookup.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// values[i] holds on (times[i - 1], times[i]], from time 0, and the last one goes on.
class Curve {
 public:
  Curve(double value = 0) : Curve({1.0}, {value}) {}
  Curve(std::vector<double> times, std::vector<double> values) {
    detail::require_knots("times", times, 0);
    detail::require_values("values", values, times.size());
    if (times[0] == 0) {
      detail::refuse(
          "times[0] must be positive, as each value holds until its time. If yours hold from "
          "their times, drop the 0 and add any later time at the end");
    }
    times_ = detail::table_of(std::move(times));
    values_ = detail::table_of(std::move(values));
  }

  // The forward rates of continuously compounded zero rates.
  static Curve from_zero_rates(const std::vector<double>& times, std::vector<double> rates) {
    detail::require_knots("times", times, 0);
    detail::require_values("rates", rates, times.size());
    return from_means(times, std::move(rates));
  }

  static Curve from_discount_factors(const std::vector<double>& times,
                                     std::vector<double> factors) {
    detail::require_knots("times", times, 0);
    detail::require_values("factors", factors, times.size(), 1 / detail::max_magnitude);
    if (times[0] == 0 && std::abs(factors[0] - 1) > 1e-12)
      detail::refuse("the discount factor at time 0 must be 1, got ", factors[0]);
    for (std::size_t i = 0; i < times.size(); ++i)
      factors[i] = times[i] > 0 ? -std::log(factors[i]) / times[i] : 0;
    return from_means(times, std::move(factors));
  }

  // The volatility under which Black and Scholes' formula has these implied ones.
  static Curve from_implied_vols(const std::vector<double>& times, std::vector<double> vols) {
    detail::require_knots("times", times, 0);
    detail::require_values("vols", vols, times.size(), 0, 1e20);
    for (std::size_t i = 1; i < times.size(); ++i) {
      if (vols[i] * vols[i] * times[i] >= vols[i - 1] * vols[i - 1] * times[i - 1] * (1 - 1e-14))
        continue;
      detail::refuse("vols have a calendar arbitrage: the total variance falls from time ",
                     times[i - 1], " (vol ", vols[i - 1], ") to time ", times[i], " (vol ", vols[i],
                     ")");
    }
    for (double& vol : vols) vol *= vol;
    const Curve variance = from_means(times, std::move(vols));
    std::vector<double> values = variance.values();
    for (double& value : values) value = value > 0 ? std::sqrt(value) : 0;
    return {variance.times(), std::move(values)};
  }

  [[nodiscard]] std::vector<double> times() const { return times_->values(); }
  [[nodiscard]] std::vector<double> values() const { return values_->values(); }

  // On a number, or on the Real of a model or a product.
  template <class Argument,
            class Real = std::conditional_t<std::is_arithmetic_v<Argument>, double, Argument>>
  Real operator()(const Argument& time) const {
    using detail::Lookup;
    using detail::read_table;
    return read_table(Lookup::entry, values_, read_table(Lookup::piece, times_, Real(time)));
  }

 private:
  // The curve that has these means from time 0. A mean over no time says nothing.
  static Curve from_means(std::vector<double> times, std::vector<double> means) {
    for (std::size_t i = times.size(); i-- > 1;)
      means[i] += (means[i] - means[i - 1]) * times[i - 1] / (times[i] - times[i - 1]);
    if (times.back() == 0) detail::refuse("times must hold a date after 0");
    if (times[0] == 0) {
      times.erase(times.begin());
      means.erase(means.begin());
    }
    return {std::move(times), std::move(means)};
  }

  detail::TablePtr times_, values_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath
