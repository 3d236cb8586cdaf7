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
#include <utility>

#include "twinpath/support/errors.hpp"
#include "twinpath/support/fork.hpp"
#include "twinpath/support/run.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace twinpath::detail {

// A forked child is usually one of a pool that already fills the machine, so it takes one thread
// unless asked for more.
inline int usable_threads([[maybe_unused]] const std::optional<int>& requested) {
#ifdef _OPENMP
  return requested.value_or(forked_since_load() ? 1 : omp_get_max_threads());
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
  // thrown again here, outside the parallel region. The team can then be used again.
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
    if (stopped_.exchange(false)) std::rethrow_exception(std::exchange(error_, nullptr));
  }

  // Throws if the run should stop. Long loops call it, from any thread.
  void poll() {
    if (stopped_) throw Stopped();
    if (!progress_ || std::this_thread::get_id() != owner_) return;
    if (cancellation_) std::rethrow_exception(cancellation_);
    const auto now = Clock::now();
    if (now - last_report_ < std::chrono::milliseconds(50)) return;
    last_report_ = now;
    const auto done = static_cast<double>(done_);
    try {
      progress_({done, std::max(done, total_)});
    } catch (...) {
      cancellation_ = std::current_exception();
      throw;
    }
  }

  void add_work_done(double steps) { done_ += static_cast<std::uint64_t>(steps); }
  [[nodiscard]] double work_done() const { return static_cast<double>(done_); }
  void expect_more_work(double steps) { total_ = static_cast<double>(done_) + steps + later_work; }

  // The steps that the time left allows, at the pace so far.
  [[nodiscard]] double work_left() const {
    // Later work may be slower, and no round of samples is cut short.
    constexpr double margin = 0.95;
    // Before any is measured, in steps a second.
    constexpr double usual_pace = 1e8;
    const double seconds = stopwatch_.seconds();
    const double pace = done_ > 0 ? static_cast<double>(done_) / seconds : usual_pace;
    return max_seconds ? std::max((margin * *max_seconds) - seconds, 0.0) * pace : infinity;
  }

  // Whether the caller gave a budget, which is then spent even where the tolerance is out of reach.
  bool has_budget = false;
  std::optional<double> max_seconds;
  // What is forecast to follow the present stage of a run, for its progress.
  double later_work = 0;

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
    const auto take_part = [&] {
      ++working;
      guarded(work);
      --working;
      if (progress_ && std::this_thread::get_id() == owner_) guarded([&] { poll_while(working); });
    };
    if (!has_doubtful_pool()) {
      on_threads(threads_, take_part);
      return;
    }
    // A new thread has no pool yet, so it can lead the others.
    std::thread leader([&] { on_threads(threads_ - 1, take_part); });
    take_part();
    leader.join();
  }

  template <class Action>
  static void on_threads([[maybe_unused]] int count, const Action& action) {
#ifdef _OPENMP
#pragma omp parallel num_threads(count)
#endif
    action();
  }

  // Inside the host's own parallel region the pool plainly works, and its nesting rules apply.
  static bool has_doubtful_pool() {
#ifdef _OPENMP
    return omp_in_parallel() == 0 && may_be_forked();
#else
    return false;
#endif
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

  Stopwatch stopwatch_;
  int threads_;
  std::function<void(const Progress&)> progress_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_report_ = Clock::now();
  std::atomic<std::uint64_t> done_{0};
  double total_ = 0.0;
  std::atomic<bool> stopped_{false};
  std::exception_ptr error_;
  // What the caller's `progress` threw. It is kept, as a planner that catches an error goes on.
  std::exception_ptr cancellation_;
};

// Adds to the work that a team forecasts, for as long as it lives.
class LaterWork {
 public:
  LaterWork(Team& team, double steps) : team_(&team), before_(team.later_work) {
    team.later_work += std::min(steps, team.work_left());
  }
  LaterWork(const LaterWork&) = delete;
  LaterWork& operator=(const LaterWork&) = delete;
  ~LaterWork() { team_->later_work = before_; }

 private:
  Team* team_;
  double before_;
};

}  // namespace twinpath::detail
