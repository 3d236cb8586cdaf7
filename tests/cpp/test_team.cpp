// The team of threads. Without OpenMP there is none, and this is reported as skipped.
#include <atomic>
#include <cstddef>
#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "twinpath/support/team.hpp"

namespace {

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

void a_team_works_again_after_an_error() {
  for (const int threads : {1, 3}) {
    twinpath::detail::Team team({0, threads, nullptr});
    for (const char* message : {"first", "second"}) {
      const auto fail = [&](std::size_t /*index*/) { throw std::domain_error(message); };
      check::throws<std::domain_error>([&] { team.for_each(10, fail); }, message);
      team.poll();
      std::atomic<std::size_t> calls{0};
      team.for_each(10, [&](std::size_t /*index*/) { ++calls; });
      check::that(calls == 10, "every task runs");
    }
  }
}

void a_cancelled_run_stays_cancelled() {
  int reports = 0;
  twinpath::detail::Team team({0, 1, [&](const twinpath::Progress& /*progress*/) {
                                 if (++reports == 1) throw std::domain_error("enough");
                               }});
  const auto wait = [&](std::size_t /*index*/) {
    while (reports == 0) team.poll();
  };
  for (int attempt = 0; attempt < 2; ++attempt)
    check::throws<std::domain_error>([&] { team.for_each(1, wait); }, "enough");
}

// The calling thread runs out of work while another is on a task that only cancelling can end.
void a_run_is_cancelled_while_the_caller_waits() {
  check::that(twinpath::detail::usable_threads(2) == 2, "two threads");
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
#ifdef _OPENMP
  constexpr bool has_threads = true;
#else
  constexpr bool has_threads = false;
#endif
  constexpr int skipped = 77;
  if (!has_threads) return skipped;
  return check::run({an_exception_leaves_the_parallel_region, a_team_works_again_after_an_error,
                     a_cancelled_run_stays_cancelled, a_run_is_cancelled_while_the_caller_waits});
}
