// Moments, the driver on a sampler of our own, and the team of threads.
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "twinpath/multilevel.hpp"

namespace {

using twinpath::Moments;

// The whole numbers below n have variance n (n + 1) / 12 and kurtosis 3 - 1.2 (n^2 + 1) / (n^2 -
// 1).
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

void an_exception_leaves_the_parallel_region() {
  twinpath::detail::Team team({0, 3, nullptr});
  std::atomic<std::size_t> calls{0};
  check::throws<std::out_of_range>(
      [&] {
        team.for_each(1'000'000'000, [&](std::size_t i) {
          ++calls;
          if (i == 10) throw std::out_of_range("tenth");
        });
      },
      "tenth");
  check::that(calls < 1'000'000'000, "the other threads stop");
}

// The calling thread runs out of work while another is on a task that only cancelling can end.
void a_run_is_cancelled_while_the_caller_waits() {
  if (twinpath::detail::usable_threads(2) < 2) return;
  const auto caller = std::this_thread::get_id();
  std::atomic<bool> other_is_busy{false};
  twinpath::detail::Team team({0, 2, [&](const twinpath::Progress& /*progress*/) {
                                 if (other_is_busy) throw std::out_of_range("enough");
                               }});
  const auto task = [&](std::size_t /*index*/) {
    const bool other = std::this_thread::get_id() != caller;
    if (other) other_is_busy = true;
    const twinpath::detail::Stopwatch stuck;
    while ((other || !other_is_busy) && stuck.seconds() < 60) {
      if (other) team.poll();
    }
  };
  check::throws<std::out_of_range>([&] { team.for_each(2, task); }, "enough");
}

}  // namespace

int main() {
  return check::run(
      {uneven_parts_merge_exactly, counts_pass_32_bits_and_no_sample_is_asked_for_twice,
       an_exception_leaves_the_parallel_region, a_run_is_cancelled_while_the_caller_waits});
}
