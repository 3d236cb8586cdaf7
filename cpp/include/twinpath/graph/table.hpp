// A list of numbers that paths read at different places, in a time that its length does not change.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/support/errors.hpp"

namespace twinpath::detail {

// Rising values are indexed by equal buckets, so narrow that each usually holds at most one. A
// search then takes one comparison, and a few more in a table whose gaps differ a hundredfold.
class Table {
 public:
  explicit Table(std::vector<double> values) : size_(values.size()), values_(std::move(values)) {
    constexpr std::size_t most_buckets_for_each = 64;
    const auto end = values_.end();
    if (size_ == 0 || std::adjacent_find(values_.begin(), end, std::greater_equal<>()) != end)
      return;
    std::size_t buckets = size_;
    while (index(buckets) > 1 && buckets < most_buckets_for_each * size_) buckets *= 2;
    values_.resize(size_ + (2 * first_stride_), infinity);
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] const double* data() const { return values_.data(); }
  [[nodiscard]] double operator[](std::size_t i) const { return values_[i]; }
  [[nodiscard]] std::vector<double> values() const {
    return {values_.data(), values_.data() + size_};
  }

  // Whether the values rise strictly, which all the searches below need.
  [[nodiscard]] bool rises() const { return !starts_.empty(); }

  [[nodiscard]] std::size_t count_below(double x) const { return count(x, bucket_of(x)); }

  // The bucket of x is the whole number nearest to (x - origin) * density, within their range.
  [[nodiscard]] std::size_t buckets() const { return starts_.size() - 1; }
  [[nodiscard]] bool is_sparse() const { return first_stride_ == 1; }
  // How many values lie in earlier buckets.
  [[nodiscard]] std::size_t before(std::size_t bucket) const { return starts_[bucket]; }
  [[nodiscard]] double origin() const { return values_[0]; }
  [[nodiscard]] double density() const { return density_; }

  [[nodiscard]] std::size_t count(double x, std::size_t bucket) const {
    std::size_t found = starts_[bucket];
    for (std::size_t stride = first_stride_; stride > 1; stride /= 2)
      found += values_[found + stride - 1] < x ? stride : 0;
    return found + (values_[found] < x ? 1 : 0);
  }

 private:
  [[nodiscard]] std::size_t bucket_of(double x) const {
    const double position = (x - origin()) * density_;
    return position > 0 ? static_cast<std::size_t>(std::lrint(std::min(position, last_bucket_)))
                        : 0;
  }

  // Returns how many values the fullest bucket holds.
  std::size_t index(std::size_t buckets) {
    last_bucket_ = static_cast<double>(buckets - 1);
    density_ = last_bucket_ / std::max(values_[size_ - 1] - origin(), 1e-290);
    starts_.assign(buckets + 1, 0);
    for (std::size_t i = 0; i < size_; ++i) ++starts_[bucket_of(values_[i]) + 1];
    const std::size_t fullest = *std::max_element(starts_.begin(), starts_.end());
    for (std::size_t i = 1; i < starts_.size(); ++i) starts_[i] += starts_[i - 1];
    for (first_stride_ = 1; 2 * first_stride_ <= fullest;) first_stride_ *= 2;
    return fullest;
  }

  std::size_t size_;
  std::vector<double> values_;
  std::vector<std::uint32_t> starts_;
  double density_ = 0, last_bucket_ = 0;
  std::size_t first_stride_ = 1;
};

// `cell` counts the knots at or below x, for an interpolation that is continuous. `piece` counts
// those below x, for a function that jumps. `entry` is the value at the nearest valid index.
enum class Lookup : std::uint8_t { cell, piece, entry };

using TablePtr = std::shared_ptr<const Table>;

inline TablePtr table_of(std::vector<double> values) {
  return std::make_shared<const Table>(std::move(values));
}

// A caller's knots, none of which may be below `least`.
inline void require_knots(const char* name, const std::vector<double>& knots, double least) {
  if (knots.empty() || knots.size() > max_knots)
    refuse(name, " must hold 1 to ", max_knots, " values, got ", knots.size());
  for (std::size_t i = 0; i < knots.size(); ++i) {
    if (!(knots[i] >= least && knots[i] <= max_magnitude))
      require_within(text(name, "[", i, "]").c_str(), knots[i], least, max_magnitude);
    if (i > 0 && knots[i] == knots[i - 1])
      refuse(name, " must rise, but ", knots[i], " is repeated at ", name, "[", i, "]");
    if (i > 0 && knots[i] < knots[i - 1]) {
      refuse(name, " must rise, but ", name, "[", i, "] = ", knots[i], " comes after ",
             knots[i - 1], ". Sort them, and their values with them");
    }
  }
}

// A caller's values, one for each of so many times.
inline void require_values(const char* name, const std::vector<double>& values, std::size_t times,
                           double low = -max_magnitude, double high = max_magnitude) {
  if (values.size() != times)
    refuse(name, " must have one value for each of the ", times, " times, got ", values.size());
  for (std::size_t i = 0; i < times; ++i) {
    if (values[i] >= low && values[i] <= high) continue;
    const std::string entry = text(name, "[", i, "]");
    require_finite(entry.c_str(), values[i]);
    require_within(entry.c_str(), values[i], low, high);
  }
}

}  // namespace twinpath::detail
