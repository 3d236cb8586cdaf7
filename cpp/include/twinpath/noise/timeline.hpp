// The jump-adapted grid: each step is cut at each path's own jump times, and its Brownian increment
// is shared out among the pieces by a bridge. Every path that follows one timeline, fine, coarse or
// twin, sees the same jumps.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/noise/jump_process.hpp"
#include "twinpath/random/philox.hpp"
#include "twinpath/random/sobol.hpp"
#include "twinpath/simd/box_muller.hpp"
#include "twinpath/simd/normal.hpp"
#include "twinpath/stepping/stepper.hpp"
#include "twinpath/support/team.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
struct SegmentOf : IncrementOf<R> {
  // For the extreme of the bridge, where a payoff needs one.
  const R* uniform = nullptr;
  // 1 on the paths that jump at the end of the segment; the others stand still during it. Null on
  // the segment that takes every path to the end of the step.
  const R* jumping = nullptr;
  // The dw of Stepper::jump.
  const R* jump_draws = nullptr;

  [[nodiscard]] IncrementOf<R> jump() const { return {this->t, this->h, jump_draws}; }
};
using Segment = SegmentOf<Row>;

class Timeline {
 public:
  // Under Sobol points the first two jumps each take a wait and a size from them. That stratifies
  // whether, when and how far a path jumps, which is most of the variance where jumps are rare.
  static constexpr std::size_t stratified_normals = 4;

  // `work` is what a segment costs, in time steps.
  Timeline(JumpProcess jumps, std::size_t noises, const Stream& stream, Team& team, double work = 1)
      : jumps_(std::move(jumps)),
        pieces_(jumps_.occur() ? std::max<std::size_t>(noises, 2) : 0),
        remainders_(pieces_.size()),
        noises_(noises),
        stream_(stream),
        team_(&team),
        work_(work) {}

  void start(const BlockSamples& block, const SobolNormals* first_jumps = nullptr,
             double time = 0) {
    if (!jumps_.occur()) return;
    stratified_.resize(first_jumps != nullptr ? stratified_normals : 0);
    if (first_jumps != nullptr) {
      first_jumps->draw(block, [&](std::size_t dimension, At at, const Pack& normal) {
        stratified_[dimension].set(at, dimension % 2 == 0 ? normal_cdf(normal) : normal);
      });
    }
    begin(block, time);
  }

  // Starts at this time on another stream. `first_jump` may give a uniform number, whose logarithm
  // is minus the wait in expected jumps, and then a normal one for the size.
  void start_with(const Stream& stream, std::uint64_t block, double time, const Row* first_jump) {
    if (!jumps_.occur()) return;
    stream_ = stream;
    stratified_.assign(first_jump, first_jump + (first_jump != nullptr ? 2 : 0));
    begin(block, time);
  }

  void start_without_jumps() { next_jump_.fill(infinity); }

  // For a caller who has set its rows.
  void resume(const BlockSamples& block) { block_ = block; }

  // Appends the rows that it carries from one step to the next. It must have been started.
  void list_rows(std::vector<Row*>& rows) {
    if (!jumps_.occur()) return;
    rows.insert(rows.end(), {&count_, &hazard_, &next_jump_, &uniform_, &mark_});
    for (Row& row : stratified_) rows.push_back(&row);
  }

  // Calls visit(segment) for each piece of [t, t + h].
  template <class Visitor>
  void advance(double t, double h, const Row* dw, const Row* uniform, const Visitor& visit) {
    poll_now_and_then();
    now_.fill(t);
    if (!jumps_before(t + h)) {
      if (whole_.lanes[0] != h) whole_.fill(h);
      visit(Segment{{&now_, &whole_, dw}, uniform});
    } else {
      advance_by_jumps(t, h, dw, uniform, visit);
    }
  }

 private:
  void begin(const BlockSamples& block, double time) {
    block_ = block;
    count_.fill(0);
    next_jump_.fill(0);
    hazard_.fill(time > 0 ? jumps_.count.until(time) : 0);
    jumping_.fill(1);
    schedule_next_jumps();
  }

  template <class Visitor>
  TWINPATH_NOINLINE void advance_by_jumps(double t, double h, const Row* dw, const Row* uniform,
                                          const Visitor& visit) {
    for (std::size_t j = 0; j < noises_; ++j) remainders_[j] = dw[j];
    while (jumps_before(t + h)) {
      poll_now_and_then();
      cut_at_next_jumps(t + h);
      visit(Segment{{&now_, &size_, pieces_.data()}, &uniform_, &jumping_, draws_.data()});
      assign(now_, [&](At at) { return where(jumping_[at] > 0.0, next_jump_[at], now_[at]); });
      schedule_next_jumps();
    }
    assign(size_, [&](At at) { return where(now_[at] == t, h, (t + h) - now_[at]); });
    visit(Segment{{&now_, &size_, remainders_.data()}, uniform});
  }

  void poll_now_and_then() {
    unpolled_ += work_;
    if (unpolled_ < 64) return;
    unpolled_ = 0;
    team_->poll();
  }

  [[nodiscard]] bool jumps_before(double end) const {
    return !pieces_.empty() && any_path([&](At at) { return next_jump_[at] < end; });
  }

  // Indexed by each path's own count of jumps, so a path does not depend on its neighbours.
  [[nodiscard]] std::array<WordPack, 4> words(Use use, At at, std::uint64_t set = 0) const {
    return random_words(stream_, use, block_, at, bits_of(count_[at] + 0x1p52) + (set << 24U));
  }

  // `part` is 0 for the next jump's uniform wait, and 1 for its normal size.
  [[nodiscard]] Pack stratified_or(Pack drawn, std::size_t part, At at) const {
    for (std::size_t jump = 0; (2 * jump) + part < stratified_.size(); ++jump)
      drawn = where(count_[at] == static_cast<double>(jump + 1), stratified_[(2 * jump) + part][at],
                    drawn);
    return drawn;
  }

  TWINPATH_NOINLINE void schedule_next_jumps() {
    for_each_pack([&](At at) {
      count_.set(at, count_[at] + jumping_[at]);
      const auto random = words(Use::jump_times, at);
      const Pack wait = -log_positive(stratified_or(uniform_from(random[0]), 0, at));
      hazard_.set(at, where(jumping_[at] > 0.0, hazard_[at] + wait, hazard_[at]));
      uniform_.set(at, uniform_from(random[1]));
      mark_.set(at, uniform_from(random[2]));
    });
    if (jumps_.count.is_flat()) {
      assign(next_jump_,
             [&, wait = 1 / jumps_.count.flat_rate()](At at) { return wait * hazard_[at]; });
      return;
    }
    for (std::size_t lane = 0; lane < block_paths; ++lane) {
      if (jumping_.lanes[lane] > 0)
        next_jump_.lanes[lane] = jumps_.count.time_of(hazard_.lanes[lane]);
    }
  }

  [[nodiscard]] TWINPATH_NOINLINE std::array<Pack, 4> further_normals(At at,
                                                                      std::size_t set) const {
    return normals_from(words(Use::jump_sizes, at, set));
  }

  TWINPATH_NOINLINE void cut_at_next_jumps(double end) {
    for_each_pack([&](At at) {
      const Mask jumps = next_jump_[at] < end;
      const Pack size = where(jumps, next_jump_[at] - now_[at], 0.0);
      const Pack fraction = where(jumps, size / (end - now_[at]), 0.0);
      const std::array<Pack, 4> normals = normals_from(words(Use::jump_sizes, at));
      const Pack deviation = sqrt(size * (1.0 - fraction));
      const auto cut = [&](std::size_t j, const Pack& normal) {
        const Pack piece = (fraction * remainders_[j][at]) + (deviation * normal);
        pieces_[j].set(at, piece);
        remainders_[j].set(at, remainders_[j][at] - piece);
      };
      cut(0, normals[0]);
      if (noises_ > 1) cut(1, normals[1]);
      for (std::size_t j = 2; j < noises_; j += 4) {
        const std::array<Pack, 4> more = further_normals(at, j);
        for (std::size_t k = 0; k < 4 && j + k < noises_; ++k) cut(j + k, more[k]);
      }
      const Pack log_size = jumps_.mean + (jumps_.deviation * stratified_or(normals[2], 1, at));
      draws_[0].set(at, where(jumps, log_size, 0.0));
      draws_[1].set(at, where(jumps, mark_[at], 2.0));
      jumping_.set(at, where(jumps, 1.0, 0.0));
      size_.set(at, size);
    });
  }

  Row now_{}, whole_{}, size_{};
  // The hazard is the expected count of jumps by the next one's time.
  Row count_{}, hazard_{}, next_jump_{}, jumping_{}, uniform_{}, mark_{};
  std::array<Row, 2> draws_{};
  JumpProcess jumps_;
  // All three are empty if there are no jumps.
  Rows pieces_, remainders_, stratified_;
  std::size_t noises_;
  Stream stream_;
  Team* team_;
  double work_, unpolled_ = 0;
  BlockSamples block_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
