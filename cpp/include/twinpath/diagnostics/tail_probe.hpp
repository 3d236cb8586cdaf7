// Steers a block of paths into the tails, to find the hazards that a level's samples may not show.
// A product that does not declare its smoothness is also searched for jumps.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/far_places.hpp"
#include "twinpath/diagnostics/hidden_payment.hpp"
#include "twinpath/diagnostics/rare_payments.hpp"
#include "twinpath/stepping/steepest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TailProbe {
 public:
  enum class Subject : std::uint8_t { product, asset };

  // The tail is that of the weighted samples, if they are drawn under tilts.
  TailProbe(const StressedPaths& paths, const std::vector<std::size_t>& outputs, Subject subject,
            const Tilts& drawn_under = {})
      : places(paths),
        hidden_(paths),
        paths_(&paths),
        tries_product_(subject == Subject::product),
        seeks_jumps_(tries_product_ && paths.product().shape.smoothness == Smoothness::unknown) {
    auto shared =
        paths.steepest_directions([this](const StressedPaths::Ending& end) { return read(end); });
    const bool has_combinations =
        tries_product_ && (shared.size() != 1 || paths.model().noises > 1);
    if (tries_product_ || shared.empty()) {
      for (auto& steady : paths.steady_directions()) shared.push_back(std::move(steady));
    }
    for (std::size_t i = 0; i < (tries_product_ ? outputs.size() : 1); ++i) {
      std::vector<StressedPaths::Direction> directions = shared;
      if (has_combinations) RarePayments(paths, outputs[i]).find(directions);
      explore(directions, outputs[i], drawn_under);
    }
    if (tries_product_) tail.hidden_payment = hidden_.size(tail, drawn_under.paths() > 1);
  }

  Tail tail;
  FarPlaces places;
  // The largest discontinuity that was found, or 0.
  double jump = 0;

 private:
  using Law = std::vector<Tail::Point>;
  // Gives the paths whose lanes span so many standard deviations each way.
  using Line = std::function<StressedPaths::Ending(double reach)>;

  // A step to jump at, and the fraction of all jumps that it stands for.
  struct JumpTime {
    std::int64_t step;
    double fraction;
  };

  // Discontinuities beyond four and a half deviations, in this many lanes at each end, are left to
  // the tail.
  static constexpr std::size_t outer_lanes = 8;
  // Each count of rare jumps is given at most this probability, so that they stay in the tail of
  // the law.
  static constexpr double most_jump_fraction = 0.1;
  static constexpr int most_rare_jumps = 4;
  static constexpr std::size_t few_dates = 6;

  void explore(const std::vector<StressedPaths::Direction>& directions, std::size_t output,
               const Tilts& tilts) {
    const JumpProcess& jumps = paths_->model().jumps;
    const double horizon = paths_->grid().end();
    const double expected = jumps.count.until(horizon);
    // Rare jumps come a few at a time, and frequent ones add up to about a normal one. That one
    // gives the asset the right mean, and draws that mean from the right sizes.
    const double growth = jumps.growth_until(horizon);
    const double variance =
        (jumps.mean * growth) + (jumps.deviation * jumps.deviation * (growth + expected));
    const std::vector<JumpTime> times = expected > 0 ? times_to_jump() : std::vector<JumpTime>();
    // A product with many dates sees each jump by itself.
    const bool sees_sums = paths_->product().dates.size() <= few_dates;
    Law rare;
    for (const JumpTime& time : times) {
      const auto jumped = [&](double mean, double spread) -> Line {
        return [&, mean, spread](double reach) {
          return paths_->jumped(time.step, mean, spread, reach, tilts);
        };
      };
      const bool is_outer = &time == &times.front() || &time == &times.back();
      double chance = std::exp(-std::min(expected, 1.0));
      for (int count = 1; count <= (is_outer && sees_sums ? most_rare_jumps : 1); ++count) {
        chance *= std::min(expected, 1.0) / count;
        for (Tail::Point point :
             law_along(jumped(count * jumps.mean, std::sqrt(count) * jumps.deviation), output)) {
          point.probability *= time.fraction * std::min(chance, most_jump_fraction);
          rare.push_back(point);
        }
      }
      if (std::max(expected, growth) <= 1 || !is_outer) continue;
      const Law law = law_along(jumped(growth - (0.5 * variance), std::sqrt(variance)), output);
      places.note_jumps(law);
      tail.add(law);
    }
    for (const auto& direction : directions) {
      const Line steered = [&](double reach) {
        StressedPaths::Ending end = paths_->steered(direction, reach, tilts);
        if (reach == StressedPaths::usual_reach) seek_jumps(read(end), output);
        hidden_.note_line(paid(read(end), output));
        return end;
      };
      Law law = law_along(steered, output);
      places.note_line(law, direction);
      law.insert(law.end(), rare.begin(), rare.end());
      tail.add(law);
    }
  }

  // A product with dates may see only a jump that falls between two of them, and that is as rare as
  // they are close. Of many dates, some stand for those before them.
  [[nodiscard]] std::vector<JumpTime> times_to_jump() const {
    const Grid& grid = paths_->grid();
    if (!tries_product_ || paths_->product().dates.empty()) return {{grid.steps() - 1, 1}};
    const Accrual& count = paths_->model().jumps.count;
    const std::size_t stride = 1 + (grid.spans.size() / (few_dates + 2));
    std::vector<JumpTime> times;
    std::int64_t steps = 0;
    double since = 0;
    for (std::size_t i = 0; i < grid.spans.size(); ++i) {
      steps += grid.spans[i].steps;
      if (i % stride != 0 && i + 1 < grid.spans.size()) continue;
      const double end = grid.spans[i].end;
      times.push_back(
          {steps - 1, count.between(std::exchange(since, end), end) / count.until(grid.end())});
    }
    // A monitor sees more of a jump that comes at once.
    times[0].fraction /= 2;
    times.insert(times.begin(), {0, times[0].fraction});
    return times;
  }

  // The line is lengthened for as long as its ends hold much of the mean deviation. Where nothing
  // varies at all it is too, but only once if the scheme may not be stable so far out.
  [[nodiscard]] Law law_along(const Line& line, std::size_t output) const {
    constexpr double longest = 30;
    for (double reach = StressedPaths::usual_reach;; reach *= 1.5) {
      const StressedPaths::Ending end = line(reach);
      const Row values = paid(read(end), output);
      Law law;
      for (std::size_t lane = 0; lane < block_paths; ++lane) {
        const double weight = end.weight.lanes[lane];
        law.push_back({values.lanes[lane] * weight,
                       StressedPaths::probability(lane, reach) / weight,
                       StressedPaths::deviation(lane, reach)});
      }
      double whole = 0;
      double ends = 0;
      for (const Tail::Point& point : Tail::deviations_of(law)) {
        whole += point.probability * point.value;
        if (std::abs(point.place) > 0.9 * reach) ends += point.probability * point.value;
      }
      const bool goes_on =
          whole > 0 ? ends > 0.05 * whole
                    : reach == StressedPaths::usual_reach || !paths_->model().needs_probing;
      if (!goes_on || reach > longest) return law;
    }
  }

  [[nodiscard]] Rows read(const StressedPaths::Ending& end) const {
    return tries_product_ ? end.readings : Rows{end.asset};
  }

  [[nodiscard]] Row paid(const Rows& readings, std::size_t output) const {
    return tries_product_ ? paths_->pay(readings, output) : readings[0];
  }

  void seek_jumps(const Rows& readings, std::size_t output) {
    for (std::size_t lane = outer_lanes; seeks_jumps_ && lane + 2 + outer_lanes <= block_paths;
         lane += 2)
      jump = std::max(jump, jump_between(readings, output, lane, lane + 2));
  }

  // Closing in on the steepest part shrinks a slope's change, and leaves a jump's as it is.
  [[nodiscard]] double jump_between(const Rows& readings, std::size_t output, std::size_t from,
                                    std::size_t to) const {
    Rows line(readings.size());
    const auto along = [&](const Row& portion) {
      for (std::size_t i = 0; i < line.size(); ++i) {
        const double start = readings[i].lanes[from];
        assign(line[i],
               [&](At at) { return start + (portion[at] * (readings[i].lanes[to] - start)); });
      }
      return paid(line, output);
    };
    const Steepest wide = steepest_part({0, 1}, 2, along);
    const double change = steepest_part(wide, 1, along).change;
    const bool rounding = change < 1e-12 * std::abs(paid(line, output).lanes[0]);
    return change > 0.5 * wide.change && !rounding ? change : 0;
  }

  HiddenPayment hidden_;
  const StressedPaths* paths_;
  bool tries_product_, seeks_jumps_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
