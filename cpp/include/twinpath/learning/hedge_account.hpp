// Runs a learned hedge along one block of paths.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/learning/learned_hedge.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The hedge, the model and the stepper must outlive it.
class HedgeAccount {
 public:
  HedgeAccount(const LearnedHedge& hedge, const Model& model, const Stepper& stepper)
      : gains(hedge.accounts),
        hedge_(&hedge),
        layout_(hedge.layout.get()),
        stepper_(&stepper),
        jumps_(stepper.jump ? model.jumps : JumpProcess{}),
        features_(hedge.features.count),
        registers_(layout_->interpreter.rows()),
        branches_(hedge.tree.scratch_rows()),
        shocks_(layout_->assets.size()),
        moves_(layout_->directions.size()),
        phases_(layout_->series.size()),
        jumped_(stepper.jump ? model.dimension() : 0) {
    for (const HedgeLayout::Series& series : layout_->series) known_.emplace_back(series.margins);
    for (std::size_t i = 0; i < layout_->series.size(); ++i) {
      for (std::size_t k = 0; k < layout_->series[i].horizons; ++k) {
        if (hedge.reads_horizon(i, k)) horizons_.emplace_back(i, k);
      }
    }
  }

  void start() {
    for (Row& row : gains) row.fill(0);
    alive.fill(1);
    resume(0);
    for (std::size_t i = 0; i < phases_.size(); ++i) {
      std::fill_n(flags_of(i), HedgeFeatures::flags, alive);
      open(i);
    }
  }

  // For a caller who has set its rows.
  void resume(double time) {
    const std::vector<double>& dates = layout_->dates;
    stage_ = static_cast<std::size_t>(
        std::upper_bound(dates.begin(), dates.end(), time * (1 + date_tolerance)) - dates.begin());
    for (std::size_t i = 0; i < phases_.size(); ++i) {
      const auto& phases = layout_->series[i].phases;
      const auto is_over = [this](const Phase& phase) { return phase.stage < stage_; };
      phases_[i] = static_cast<std::size_t>(
          std::partition_point(phases.begin(), phases.end(), is_over) - phases.begin());
    }
  }

  // Appends the rows that it carries from one step to the next.
  void list_rows(std::vector<Row*>& rows) {
    rows.push_back(&alive);
    for (Rows* some : {&gains, &registers_}) {
      for (Row& row : *some) rows.push_back(&row);
    }
    for (std::size_t i = 0; i < known_.size(); ++i) {
      for (Row& row : known_[i]) rows.push_back(&row);
      rows.insert(rows.end(), {flags_of(i), flags_of(i) + 1});
    }
  }

  // After each step of the grid. A date that is not on the grid is read at the next point.
  void reach(double time, ObservedBlock& paths) {
    const std::vector<double>& dates = layout_->dates;
    for (; stage_ < dates.size() && dates[stage_] <= time * (1 + date_tolerance); ++stage_) {
      for (const auto& [row, component] : layout_->inputs[stage_])
        registers_[row] = paths.state()[component];
      layout_->interpreter.run(stage_, registers_.data());
      for (std::size_t i = 0; i < phases_.size(); ++i) {
        if (const Phase* phase = phase_of(i); phase != nullptr && phase->stage == stage_)
          close(i, *phase);
      }
    }
  }

  // Before the paths take a segment of the step that begins at `time`.
  TWINPATH_NOINLINE void trade(double time, double end, const Segment& segment,
                               ObservedBlock& paths) {
    if (stage_ == layout_->dates.size()) return;
    if (jumps_.occur()) try_jumps(segment, paths);
    features_[HedgeFeatures::time].fill(time / layout_->dates.back());
    std::fill(&features_[HedgeFeatures::volatility], features_.data() + HedgeFeatures::common,
              Row{});
    for (std::size_t i = 0; i < shocks_.size(); ++i) find_move(i, time, segment, paths.state());
    ++turn_;
    step_end_ = end;
    for (const auto& [series, horizon] : horizons_) {
      Row* features = &features_[hedge_->features.first_of(series, horizon)];
      if (phase_of(series) == nullptr) {
        std::fill_n(features, HedgeFeatures::chance, Row{});
        features[HedgeFeatures::chance] =
            flags_of(series)[layout_->series[series].is_running ? HedgeFeatures::always_held
                                                                : HedgeFeatures::last_held];
        std::fill_n(features + HedgeFeatures::doubt, 2, Row{});
      } else {
        describe(series, horizon, time, segment, features);
      }
    }
    if (gains.size() > 1) {
      hedge_->tree.add_each(alive, features_.data(), branches_.data(), gains.data());
    } else {
      hedge_->tree.add_sum(alive, features_.data(), branches_.data(), gains[0]);
    }
  }

  // As of maturity.
  Rows gains;
  // Its caller sets it to 0 where a path has ended.
  Row alive{};

 private:
  using Phase = HedgeLayout::Phase;

  // Of an asset, or of a direction among them, over a segment: its level; its variance for a unit
  // of time, as it stands and as is typical; its move to first order and to second; the square of
  // the first, less its mean; the move of that variance; and what a jump would do.
  struct Move {
    Row level, rate, typical_rate, linear, move, square, vega, jump;
    // What takes the level back to today, at its drift.
    double deflator = 1;
    std::size_t turn = 0;
  };
  // What one margin needs on one step.
  struct Member {
    const Move* move;
    const Row* known;
    double expected, grown, scale, of_rate, of_typical, variance;
  };

  Row* flags_of(std::size_t series) { return &features_[hedge_->features.firsts[series]]; }
  [[nodiscard]] const Phase* phase_of(std::size_t series) const {
    const std::vector<Phase>& phases = layout_->series[series].phases;
    return phases_[series] < phases.size() ? &phases[phases_[series]] : nullptr;
  }

  void book(std::size_t series, const std::vector<HedgeLayout::Booking>& bookings) {
    for (const HedgeLayout::Booking& booking : bookings) {
      Row& known = known_[series][booking.margin];
      assign(known, [&, &value = registers_[layout_->interpreter.row_of(booking.node)]](At at) {
        return known[at] + (booking.weight * zero_unless_finite(value[at]));
      });
    }
  }

  void open(std::size_t series) {
    const Phase* phase = phase_of(series);
    if (phase == nullptr) return;
    for (std::size_t m = 0; m < phase->constants.size(); ++m)
      known_[series][m].fill(phase->constants[m]);
    book(series, phase->opening);
  }

  void close(std::size_t series, const Phase& phase) {
    book(series, phase.closing);
    if (phase.decides) {
      for_each_pack([&, flags = flags_of(series)](At at) {
        Pack holds = 1.0;
        for (const Row& margin : known_[series]) holds = where(margin[at] > 0.0, holds, 0.0);
        flags[HedgeFeatures::last_held].set(at, holds);
        flags[HedgeFeatures::always_held].set(at, flags[HedgeFeatures::always_held][at] * holds);
      });
    }
    ++phases_[series];
    open(series);
  }

  // Finds where a jump would take each path, and the count of its jumps less the mean count. A path
  // that does not jump draws the size from its own increments, so no quadrature is needed.
  TWINPATH_NOINLINE void try_jumps(const Segment& segment, ObservedBlock& paths) {
    std::array<Row, 2> draws;
    for_each_pack([&, rate = jumps_.count.rate_after(time_within(segment))](At at) {
      const Pack unit = reciprocal(fast_sqrt(at_least((*segment.h)[at], 1e-200)));
      Pack size = jumps_.mean + (jumps_.deviation * unit * segment.dw[0][at]);
      Pack mark = jumps_.sources.size() > 1 ? normal_cdf(unit * segment.dw[1][at]) : Pack(0.5);
      Pack count = -rate * (*segment.h)[at];
      if (segment.jumping != nullptr) {
        const Mask jumps = (*segment.jumping)[at] > 0.0;
        size = where(jumps, segment.jump_draws[0][at], size);
        mark = where(jumps, segment.jump_draws[1][at], mark);
        count += (*segment.jumping)[at];
      }
      draws[0].set(at, size);
      draws[1].set(at, mark);
      surprise_.set(at, count);
    });
    trial_ = paths.block().state();
    stepper_->jump({segment.t, segment.h, draws.data()}, trial_.data(), trial_.data(), scratch_);
    jumped_.resize(std::max(jumped_.size(), paths.state().size()));
    stepper_->natural({}, trial_.data(), jumped_.data(), scratch_);
  }

  void find_move(std::size_t index, double time, const Segment& segment, const Rows& state) {
    const HedgeLayout::Asset& asset = layout_->assets[index];
    Move& found = shocks_[index];
    found.deflator = std::exp(-asset.growth.until(time));
    std::array<Row, 2> variance;
    asset.local.bridge_variance(segment, state.data(), variance.data(), scratch_);
    asset.local.projection(segment, state.data(), &found.linear, scratch_);
    Row& signal = features_[HedgeFeatures::volatility];
    const double typical = std::sqrt(asset.fit.typical);
    for_each_pack([&, share = 1 / static_cast<double>(shocks_.size())](At at) {
      const Pack level = state[asset.component][at];
      const Pack unit = asset.local.coordinate.asset_per_unit(level);
      const Pack floored = at_least(variance[0][at], 1e-200);
      const Pack deviation = floored * rough_inverse_sqrt(floored);
      const auto terms = asset.shock_terms(segment, found.linear[at], deviation, at);
      const Pack rate = (unit * deviation) * (unit * deviation);
      Pack move = terms[0];
      Pack vega = 0.0;
      for_indices(terms, [&](std::size_t k) {
        move = multiply_add(terms[k], asset.fit.asset[k], move);
        vega = multiply_add(terms[k], asset.fit.variance[k], vega);
      });
      found.level.set(at, level);
      found.rate.set(at, rate);
      found.typical_rate.set(at, unit * unit * asset.fit.typical);
      found.linear.set(at, unit * terms[0]);
      found.move.set(at, unit * move);
      found.square.set(at, rate * terms[2]);
      found.vega.set(at, unit * unit * vega);
      signal.set(at, signal[at] + (share * deviation * rough_reciprocal(deviation + typical)));
    });
    if (jumps_.occur())
      assign(found.jump, [&](At at) { return jumped_[asset.component][at] - found.level[at]; });
    if (hedge_->reads_variance) add_variance_gains(asset, found);
  }

  TWINPATH_NOINLINE void add_variance_gains(const HedgeLayout::Asset& asset, const Move& move) {
    const double horizon = layout_->dates.back();
    const auto add = [&](std::size_t feature, const auto& gain) {
      assign(features_[feature], [&](At at) { return features_[feature][at] + gain(at); });
    };
    Row unit;
    assign(unit, [&](At at) { return rough_reciprocal(at_least(move.typical_rate[at], 1e-200)); });
    add(HedgeFeatures::squared_return,
        [&](At at) { return (1 / horizon) * unit[at] * move.square[at]; });
    add(HedgeFeatures::variance, [&](At at) { return unit[at] * move.vega[at]; });
    if (!jumps_.occur()) return;
    std::array<Row, 2> ends = {move.level, jumped_[asset.component]};
    for (Row& end : ends) asset.local.coordinate.from_asset(end);
    add(HedgeFeatures::squared_jump, [&, scale = 1 / (horizon * asset.fit.typical)](At at) {
      return scale * surprise_[at] * (ends[1][at] - ends[0][at]) * (ends[1][at] - ends[0][at]);
    });
  }

  // Whether the variance of a move along it is known exactly.
  [[nodiscard]] bool is_normal(const HedgeLayout::Direction& direction) const {
    return direction.size() <= 1 || !layout_->assets.front().correlations.empty();
  }

  const Move& move_along(std::size_t index, const Row& h) {
    const HedgeLayout::Direction& direction = layout_->directions[index];
    if (direction.size() == 1) return shocks_[direction[0].first];
    Move& found = moves_[index];
    if (direction.empty() || std::exchange(found.turn, turn_) == turn_) return found;
    found.deflator = shocks_[direction[0].first].deflator;
    for (const auto& [part, power] : {std::pair(&Move::level, 1),
                                      {&Move::linear, 1},
                                      {&Move::move, 1},
                                      {&Move::jump, 1},
                                      {&Move::vega, 2},
                                      {&Move::square, 2}}) {
      assign(found.*part, [&, part = part, power = power](At at) {
        Pack sum = 0.0;
        for (const auto& [asset, weight] : direction)
          sum += (power == 1 ? weight : weight * weight) * (shocks_[asset].*part)[at];
        return sum;
      });
    }
    find_variance(direction, &Move::rate, found.rate);
    find_variance(direction, &Move::typical_rate, found.typical_rate);
    if (is_normal(direction)) {
      assign(found.square, [&](At at) {
        return (found.linear[at] * found.linear[at]) - (found.rate[at] * h[at]);
      });
    }
    return found;
  }

  // Where the correlations are not constant, they are taken as 0.
  TWINPATH_NOINLINE void find_variance(const HedgeLayout::Direction& direction, Row Move::* rate,
                                       Row& found) {
    trial_.resize(std::max(trial_.size(), direction.size()));
    assign(found, [&](At at) {
      Pack sum = 0.0;
      for (std::size_t k = 0; k < direction.size(); ++k) {
        const std::vector<double>& correlations = layout_->assets[direction[k].first].correlations;
        const Pack own = direction[k].second * fast_sqrt((shocks_[direction[k].first].*rate)[at]);
        Pack across = 0.5 * own;
        for (std::size_t j = 0; j < k && !correlations.empty(); ++j)
          across += correlations[direction[j].first] * trial_[j][at];
        trial_[k].set(at, own);
        sum += own * across;
      }
      return at_least(2.0 * sum, 0.0);
    });
  }

  TWINPATH_NOINLINE void describe(std::size_t index, std::size_t horizon, double time,
                                  const Segment& segment, Row* out) {
    // A volatility is taken to return to its typical size over about the product's life, and to
    // have a little of that size at once, or a margin's deviation could be far less than its move.
    const double memory = layout_->dates.back();
    constexpr double floor = 0.03;
    const HedgeLayout::Series& series = layout_->series[index];
    const Phase& phase = *phase_of(index);
    const double end = horizon > 0 ? series.phases.back().until : layout_->dates[phase.stage];
    members_.clear();
    for (const HedgeLayout::Exposure& exposure : phase.exposures) {
      const Move& move = move_along(exposure.direction, *segment.h);
      const double left = end - time + (horizon > 0 ? 0 : exposure.later);
      const double kept = (1 - floor) * memory / (memory + left);
      const double spread = left * exposure.scale * exposure.scale;
      members_.push_back({&move, &known_[index][members_.size()], exposure.expected,
                          exposure.scale * exposure.growth * move.deflator, exposure.scale,
                          spread * kept, spread * (1 - kept), exposure.variance + 1e-200});
    }
    const bool reads_crossing =
        hedge_->is_read[hedge_->features.first_of(index, horizon) + HedgeFeatures::crossing];
    const Row* held =
        horizon > 0 && series.is_running ? flags_of(index) + HedgeFeatures::always_held : nullptr;
    if (jumps_.occur()) {
      for_each_pack([&](At at) { describe_pack<true>(at, held, out); });
    } else {
      for_each_pack([&](At at) { describe_pack<false>(at, held, out); });
    }
    if (reads_crossing)
      find_crossing(index, horizon, time, segment, held, out[HedgeFeatures::crossing]);
    out[HedgeFeatures::clock].fill(
        std::sqrt(horizon > 0 ? 1 - (time / end)
                              : std::max(phase.until - time, 0.0) / (phase.until - phase.since)));
  }

  // On the step that decides a trigger: whether the nearest margin would be positive after its move
  // to first order, less the chance of that. A smooth gain cannot follow that jump.
  TWINPATH_NOINLINE void find_crossing(std::size_t index, std::size_t horizon, double time,
                                       const Segment& segment, const Row* held, Row& out) {
    const Phase& phase = *phase_of(index);
    const auto is_exact = [this](const HedgeLayout::Exposure& one) {
      return is_normal(layout_->directions[one.direction]);
    };
    if (!phase.decides || segment.jumping != nullptr ||
        step_end_ < phase.until * (1 - date_tolerance) ||
        !std::all_of(phase.exposures.begin(), phase.exposures.end(), is_exact)) {
      out.fill(0);
      return;
    }
    if (std::exchange(crossed_, std::pair(turn_, index)) != std::pair(turn_, index)) {
      assign(crossing_, [&](At at) {
        Pack nearest = infinity;
        Pack after = 0.0;
        for (const Member& member : members_) {
          const Move& move = *member.move;
          const Pack inverse = reciprocal(
              fast_sqrt((member.scale * member.scale) * move.rate[at] * (*segment.h)[at]));
          const Pack distance =
              inverse * ((*member.known)[at] + member.expected + (member.scale * move.level[at]));
          after = where(distance < nearest, distance + (member.scale * move.linear[at] * inverse),
                        after);
          nearest = at_most(nearest, distance);
        }
        const Mask is_near = abs(nearest) < 4.0;
        return any(is_near)
                   ? where(is_near, where(after > 0.0, 1.0, 0.0) - normal_cdf(nearest), 0.0)
                   : Pack(0.0);
      });
    }
    const double left =
        horizon > 0 ? layout_->series[index].phases.back().until - time : step_end_ - time;
    assign(out, [&, scale = std::sqrt((step_end_ - time) / left)](At at) {
      return held != nullptr ? scale * (*held)[at] * crossing_[at] : scale * crossing_[at];
    });
  }

  // With several margins the chance is Gumbel's logistic law, whose correlation is a half.
  template <bool WithJumps>
  TWINPATH_INLINE void describe_pack(At at, const Row* held, Row* out) const {
    // In powers of two. It makes the logistic law most like the normal one.
    constexpr double steepness = 2.45;
    const auto odds_at = [](const Pack& distance) {
      return rough_power_of_two(at_most(at_least(-steepness * distance, -40.0), 40.0));
    };
    Pack odds = 0.0;
    Pack slope = 0.0;
    Pack bend = 0.0;
    Pack vega = 0.0;
    Pack linear = 0.0;
    Pack odds_after = 0.0;  // NOLINT(misc-const-correctness): jumps add to it.
    Pack jump = 0.0;        // NOLINT(misc-const-correctness)
    for (const Member& member : members_) {
      const Move& move = *member.move;
      const Pack inverse =
          rough_inverse_sqrt((member.of_rate * move.rate[at]) +
                             (member.of_typical * move.typical_rate[at]) + member.variance);
      const Pack margin = (*member.known)[at] + member.expected + (member.grown * move.level[at]);
      const Pack own = odds_at(margin * inverse);
      const Pack curved = own * inverse * inverse;
      const Pack moved = member.scale * own * move.move[at];
      odds += own;
      linear += moved;
      slope += moved * inverse;
      bend += (member.scale * member.scale) * curved * move.square[at];
      vega += member.of_rate * curved * move.vega[at];
      if constexpr (WithJumps) {
        odds_after += odds_at((margin + (member.scale * move.jump[at])) * inverse);
        jump += member.scale * own * move.jump[at];
      }
    }
    const Pack gate = held != nullptr ? (*held)[at] : Pack(1.0);
    const Pack chance = gate * rough_reciprocal(1.0 + odds);
    const Pack square = chance * chance;
    const Pack share = rough_reciprocal(odds);
    out[HedgeFeatures::slope].set(at, square * slope);
    out[HedgeFeatures::bend].set(at, square * bend);
    out[HedgeFeatures::vega].set(at, square * vega);
    out[HedgeFeatures::linear].set(at, share * linear);
    out[HedgeFeatures::kink].set(at, (1.0 - chance) * share * linear);
    out[HedgeFeatures::chance].set(at, chance);
    out[HedgeFeatures::doubt].set(at, 4.0 * (chance - square));
    if constexpr (WithJumps) {
      const Pack after = gate * rough_reciprocal(1.0 + odds_after);
      jump *= share * surprise_[at];
      out[HedgeFeatures::jump].set(at, (after - chance) * surprise_[at]);
      out[HedgeFeatures::linear_jump].set(at, jump);
      out[HedgeFeatures::kink_jump].set(at, (1.0 - (0.5 * (chance + after))) * jump);
    }
  }

  const LearnedHedge* hedge_;
  const HedgeLayout* layout_;
  const Stepper* stepper_;
  JumpProcess jumps_;
  Rows features_, registers_, branches_;
  // For each series and margin, the part that the dates so far have settled.
  std::vector<Rows> known_;
  // By asset, and by direction.
  std::vector<Move> shocks_, moves_;
  std::vector<Member> members_;
  // The series and horizons that some term reads.
  std::vector<std::pair<std::size_t, std::size_t>> horizons_;
  // The next stage, each series' present phase, and the count of segments so far.
  std::size_t stage_ = 0;
  std::vector<std::size_t> phases_;
  std::size_t turn_ = 0;
  Rows trial_, jumped_, scratch_;
  Row surprise_{}, crossing_{};
  // The segment and the series that `crossing_` is for.
  std::pair<std::size_t, std::size_t> crossed_;
  double step_end_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
