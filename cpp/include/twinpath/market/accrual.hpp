// The integral of a rate that changes in steps: the logarithm of interest or of a forward's growth,
// or an expected count of jumps. It may also drop on a date, as a forward does at a dividend.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {

class Accrual {
 public:
  // From its start on, the rate is this. `drop` is added at the start itself.
  struct Change {
    double start = 0, rate = 0, drop = 0;
  };
  // A span of time in which it is linear.
  struct Stretch {
    double start = 0, end = 0, rate = 0, at_start = 0;
  };

  Accrual(double rate = 0) : rate_(rate) {}

  // The changes' starts must rise from time 0.
  explicit Accrual(const std::vector<Change>& changes) : rate_(changes.front().rate) {
    std::vector<Stretch> stretches = {{0, infinity, rate_, 0}};
    for (const auto& [start, rate, drop] : changes) {
      Stretch& last = stretches.back();
      if (rate == last.rate && drop == 0) continue;
      last.end = start;
      stretches.push_back({start, infinity, rate, value_in(last, start) + drop});
    }
    if (stretches.size() > 1)
      stretches_ = std::make_shared<const std::vector<Stretch>>(std::move(stretches));
  }

  [[nodiscard]] bool is_flat() const { return !stretches_; }
  [[nodiscard]] bool is_zero() const { return is_flat() && rate_ == 0; }

  [[nodiscard]] bool has_drops() const {
    return !is_flat() &&
           std::any_of(stretches_->begin() + 1, stretches_->end(),
                       [this](const Stretch& one) { return std::abs(drop_at(one.start)) > 1e-13; });
  }

  // For the formulas that a model offers only if it is flat.
  [[nodiscard]] double flat_rate() const {
    if (!is_flat()) throw std::logic_error("a formula for a flat rate was given a curve");
    return rate_;
  }

  // A drop on that date counts, whichever way the two were rounded.
  [[nodiscard]] double until(double time) const {
    return is_flat() ? rate_ * time : value_in(stretch_from(time), time);
  }
  [[nodiscard]] double between(double from, double to) const {
    return is_flat() ? rate_ * (to - from) : until(to) - until(from);
  }
  [[nodiscard]] double rate_after(double time) const {
    return is_flat() ? rate_ : stretch_from(time).rate;
  }
  [[nodiscard]] double drop_at(double date) const {
    if (is_flat()) return 0;
    const Stretch* after = &stretch_from(date);
    return after->start < date ? 0 : after->at_start - value_in(*std::prev(after), after->start);
  }

  // It must have no drops.
  [[nodiscard]] Accrual times(double factor) const {
    if (is_flat()) return factor * rate_;
    std::vector<Change> changes;
    for (const Stretch& stretch : *stretches_)
      changes.push_back({stretch.start, factor * stretch.rate});
    return Accrual(changes);
  }

  // The first time at which it is this large, if it never falls.
  [[nodiscard]] double time_of(double amount) const {
    if (is_flat()) return amount / rate_;
    const auto below = [amount](const Stretch& one) { return one.at_start < amount; };
    const Stretch& found =
        *(std::partition_point(stretches_->begin() + 1, stretches_->end(), below) - 1);
    return found.rate > 0 ? found.start + ((amount - found.at_start) / found.rate) : infinity;
  }

  // The stretches that cover [0, horizon].
  [[nodiscard]] std::vector<Stretch> stretches(double horizon) const {
    if (is_flat()) return {{0, horizon, rate_, 0}};
    std::vector<Stretch> found = {stretches_->front()};
    while (found.back().end < horizon) found.push_back((*stretches_)[found.size()]);
    found.back().end = horizon;
    return found;
  }

 private:
  static double value_in(const Stretch& stretch, double time) {
    return stretch.at_start + (stretch.rate * (time - stretch.start));
  }

  [[nodiscard]] const Stretch& stretch_from(double time) const {
    const auto is_over = [now = time * (1 + date_tolerance)](const Stretch& one) {
      return one.end <= now;
    };
    return *std::partition_point(stretches_->begin(), stretches_->end() - 1, is_over);
  }

  double rate_;
  std::shared_ptr<const std::vector<Stretch>> stretches_;
};

}  // namespace twinpath::detail
