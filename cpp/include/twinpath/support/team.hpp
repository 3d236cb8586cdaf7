// The threads of one run, with its progress and cancellation. This is the only header with OpenMP.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <thread>

#include "twinpath/support/errors.hpp"
#include "twinpath/support/run.hpp"

#ifdef _OPENMP
#include <omp.h>
#if __has_include(<unistd.h>)
#include <unistd.h>
#define TWINPATH_CAN_FORK
#endif
#endif

namespace twinpath::detail {

#ifdef TWINPATH_CAN_FORK
inline const auto process_at_load = getpid();
#endif

inline int usable_threads([[maybe_unused]] const std::optional<int>& requested) {
#ifdef TWINPATH_CAN_FORK
  // GNU OpenMP waits forever for its parent's threads in a forked child.
  if (getpid() != process_at_load) return 1;
#endif
#ifdef _OPENMP
  return requested ? *requested : omp_get_max_threads();
#else
  return 1;
#endif
}

class Team {
 public:
  explicit Team(const RunOptions& options)
      : threads_(usable_threads(options.threads)), progress_(options.progress) {
    if (options.threads) require_count("threads", *options.threads, 1, max_threads);
  }

  // Calls body(i) for each i below count, in any order. The first exception stops the rest, and is
  // thrown again here, outside the parallel region.
  void for_each(std::size_t count, const std::function<void(std::size_t)>& body) {
    std::atomic<std::size_t> next{0};
    const auto work = [&] {
      for (std::size_t i = next++; i < count; i = next++) {
        poll();
        body(i);
      }
    };
    // One thread never enters OpenMP's runtime.
    if (threads_ > 1 && count > 1) {
      in_parallel(work);
    } else {
      guarded(work);
    }
    if (error_) std::rethrow_exception(error_);
  }

  // Throws if the run should stop. Long loops call it, from any thread.
  void poll() {
    if (stopped_) throw Stopped();
    if (!progress_ || std::this_thread::get_id() != owner_) return;
    const auto now = Clock::now();
    if (now - last_report_ < std::chrono::milliseconds(50)) return;
    last_report_ = now;
    const auto done = static_cast<double>(done_);
    progress_({done, std::max(done, total_)});
  }

  void add_work_done(double steps) { done_ += static_cast<std::uint64_t>(steps); }
  void expect_more_work(double steps) { total_ = static_cast<double>(done_) + steps; }

 private:
  using Clock = std::chrono::steady_clock;
  struct Stopped : std::exception {};

  template <class Action>
  void guarded(const Action& action) noexcept {
    try {
      action();
    } catch (...) {
      if (!stopped_.exchange(true)) error_ = std::current_exception();
    }
  }

  template <class Work>
  void in_parallel(const Work& work) {
    std::atomic<int> working{0};
#ifdef _OPENMP
#pragma omp parallel num_threads(threads_)
#endif
    {
      ++working;
      guarded(work);
      --working;
      if (progress_ && std::this_thread::get_id() == owner_) guarded([&] { poll_while(working); });
    }
  }

  // Only the calling thread can cancel, so it must not fall asleep at OpenMP's barrier while
  // another finishes a long path. Most waits are too short to sleep through.
  void poll_while(const std::atomic<int>& working) {
    const auto patience = Clock::now() + std::chrono::milliseconds(5);
    while (working > 0) {
      poll();
      if (Clock::now() < patience) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    }
  }

  int threads_;
  std::function<void(const Progress&)> progress_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_report_ = Clock::now();
  std::atomic<std::uint64_t> done_{0};
  double total_ = 0.0;
  std::atomic<bool> stopped_{false};
  std::exception_ptr error_;
};

}  // namespace twinpath::detail
