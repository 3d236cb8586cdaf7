// Moments, and the driver on a sampler of our own.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <utility>

#include "check.hpp"
#include "twinpath/multilevel.hpp"
#include "twinpath/statistics/pairwise_tally.hpp"

namespace {

using twinpath::Moments;

// The whole numbers below n have variance n (n + 1) / 12,
// and kurtosis 3 - 1.2 (n^2 + 1) / (n^2 - 1).
void uneven_parts_merge_exactly() {
  Moments all;
  for (int first = 0, size = 1; first < 1023; first += size, size *= 2) {
    Moments part;
    for (int i = first; i < first + size; ++i) part.add(1e9 + i);
    all.merge(part);
  }
  constexpr double n = 1023;
  check::near(all.mean(), 1e9 + 511, 1e-6, "mean");
  check::near(all.variance(), n * (n + 1) / 12, 1e-4, "variance");
  check::near(all.kurtosis(), 3 - (1.2 * ((n * n) + 1) / ((n * n) - 1)), 1e-8, "kurtosis");
}

// Level l has mean 2^-l and variance 4^-l, so the value is 2.
Moments ideal_samples(int level, std::uint64_t first, std::uint64_t last) {
  const double mean = std::ldexp(1.0, -level);
  const auto count = static_cast<double>(last - first);
  return {last - first, mean, count * mean * mean, 0, 3 * count * std::pow(mean, 4)};
}

void counts_pass_32_bits_and_no_sample_is_asked_for_twice() {
  std::map<int, std::uint64_t> next;
  twinpath::MultilevelOptions options;
  options.tol = 2e-5;
  const twinpath::Result result = twinpath::multilevel(
      [&](int level, std::uint64_t first, std::uint64_t last) {
        check::that(first == next[level], "samples are consecutive");
        next[level] = last;
        return ideal_samples(level, first, last);
      },
      options);
  check::that(result.converged && result.rmse <= 2e-5, "converged");
  check::near(result.value + result.bias.value_or(0), 2, 1e-6,
              "the bias is the rest of the series");
  check::that(result.levels[0].samples > (std::uint64_t{1} << 32U), "64-bit counts");
  const double ratio =
      static_cast<double>(result.levels[0].samples) / static_cast<double>(result.levels[2].samples);
  check::near(ratio, 8, 0.2, "counts follow sqrt(V / C)");
}

// A worker may merge any aligned run of 2^k chunks first, and the last run may be short.
void tallies_merge_to_the_same_bits_however_they_are_grouped() {
  using twinpath::detail::PairwiseTally;
  const auto total = [](int group) {
    PairwiseTally all;
    for (int first = 0; first < 43; first += group) {
      PairwiseTally task;
      for (int i = first; i < std::min(first + group, 43); ++i)
        task.add({{Moments(3, std::sin(i), 1, 0, 1)}, {}, 0});
      all.add(std::move(task).finish());
    }
    return std::move(all).finish().outputs.at(0);
  };
  for (const int group : {2, 4, 16, 64}) {
    check::that(total(group).mean() == total(1).mean() &&
                    total(group).fourth_sum() == total(1).fourth_sum() &&
                    total(group).count() == 129,
                "the same bits");
  }
}

}  // namespace

int main() {
  return check::run({uneven_parts_merge_exactly,
                     counts_pass_32_bits_and_no_sample_is_asked_for_twice,
                     tallies_merge_to_the_same_bits_however_they_are_grouped});
}
