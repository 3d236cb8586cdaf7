// The steppers of several assets as one. Each takes its own mix of the common noises, and the noise
// of its volatility if it has one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/market/correlation.hpp"
#include "twinpath/models/model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
TWINPATH_NOINLINE void mix(const std::vector<double>& weights, const R* rows, R& mixed) {
  assign(mixed, [&](At at) {
    typename R::Real sum = 0.0;
    for (std::size_t j = 0; j < weights.size(); ++j) sum += weights[j] * rows[j][at];
    return sum;
  });
}

// A small change dC of the correlation C, as the adjoint records it. With L the loadings,
// L + dC C^-1 L / 2 has the correlation C + dC to first order. Each entry of dC is then one
// constant of the step, where it would otherwise move every loading.
struct CorrelationChange {
  Matrix change;
  // C^-1 L / 2
  std::shared_ptr<const Matrix> weights;

  // The owner of the constant for two assets.
  static std::size_t owner(std::size_t i, std::size_t j) {
    return (std::max(i, j) * max_assets) + std::min(i, j);
  }

  [[nodiscard]] std::vector<SymbolRow> of_each_noise(const SymbolRow* dw) const {
    std::vector<SymbolRow> changes(change.size());
    for (std::size_t j = 0; j < change.size(); ++j) {
      SymbolRow slope;
      mix((*weights)[j], dw, slope);
      for (std::size_t i = 0; i < change.size(); ++i) {
        record_for(owner(i, j), *dw);
        if (i != j) changes[i].symbol += change[i][j] * slope.symbol;
      }
    }
    return changes;
  }
};

// One asset of a joint model, whose state and noises both list the assets first.
struct JointAsset {
  // Its own index, and that of its volatility, which is 0 if it has none.
  std::size_t index = 0, factor = 0;
  std::vector<double> loadings;
  JumpProcess jumps;

  // The increments that its own model takes.
  template <class R>
  [[nodiscard]] std::array<R, 2> noise(const R* dw) const {
    std::array<R, 2> own;
    mix(loadings, dw, own[0]);
    if (factor > 0) own[1] = dw[factor];
    return own;
  }

  // Its own model's state, from the natural state of them all.
  template <class R>
  [[nodiscard]] std::array<R, 2> state(const R* x) const {
    return {x[index], x[factor]};
  }
};

using JointAssets = std::shared_ptr<const std::vector<JointAsset>>;

// The assets jump independently, which is one process whose jumps are each dealt to one of them.
// Its sizes have the mean and the variance of theirs.
inline JumpProcess joint_jumps(const std::vector<JointAsset>& assets) {
  JumpProcess joint;
  std::vector<double> starts = {0};
  for (const JointAsset& asset : assets) {
    if (!asset.jumps.occur()) continue;
    joint.sources.push_back(asset.jumps.count);
    joint.mean += asset.jumps.mean;
    joint.deviation += std::pow(asset.jumps.mean, 2) + std::pow(asset.jumps.deviation, 2);
    for (const auto& stretch : asset.jumps.count.stretches(max_magnitude))
      starts.push_back(stretch.start);
  }
  if (joint.sources.empty()) return joint;
  const auto count = static_cast<double>(joint.sources.size());
  joint.mean /= count;
  // jump() recovers the normal as (size - mean) / deviation, so the deviation must not be zero.
  const double square = joint.deviation / count;
  joint.deviation =
      std::sqrt(std::max({square - (joint.mean * joint.mean), 1e-4 * square, 1e-200}));
  std::vector<Accrual::Change> changes;
  for (const double start : distinct_dates(starts)) {
    changes.push_back({start});
    for (const Accrual& source : joint.sources) changes.back().rate += source.rate_after(start);
  }
  joint.count = Accrual(changes);
  return joint;
}

class JointStepper {
 public:
  JointStepper(JointAssets assets, std::vector<Stepper> parts, std::vector<Kernel> unshared,
               JumpProcess jumps, CorrelationChange change)
      : assets_(std::move(assets)),
        parts_(std::move(parts)),
        unshared_(std::move(unshared)),
        jumps_(std::move(jumps)),
        change_(std::move(change)) {
    for (const Stepper& part : parts_) {
      firsts_.push_back(initial_.size());
      initial_.insert(initial_.end(), part.initial.begin(), part.initial.end());
      owners_.resize(initial_.size(), firsts_.size() - 1);
    }
  }

  static Stepper of(const std::shared_ptr<const JointStepper>& joint) {
    const std::vector<Stepper>& parts = joint->parts_;
    Stepper whole;
    whole.initial = joint->initial_;
    whole.owners = joint->owners_;
    whole.step = [joint](const auto& step, const auto* x, auto* out, auto& scratch) {
      joint->step(step, x, out, scratch, 0);
    };
    std::size_t first_spare = parts.size();
    for (const JointAsset& asset : *joint->assets_) {
      first_spare += asset.factor > 0 ? 1 : 0;
      whole.spare_noises += joint->unshared_[asset.index] ? 1 : 0;
    }
    whole.step_with_spares = [joint, first_spare](const auto& step, const auto* x, auto* out,
                                                  auto& scratch) {
      joint->step(step, x, out, scratch, first_spare);
    };
    whole.scorings = scorings(joint, first_spare);
    whole.natural = [joint](const auto& step, const auto* x, auto* out, auto& scratch) {
      joint->natural(step, x, out, scratch);
    };
    whole.asset = parts.front().asset;
    if (joint->jumps_.occur())
      whole.jump = [joint](const auto& draws, const auto* x, auto* out, auto& scratch) {
        joint->jump(draws, x, out, scratch);
      };
    if (std::any_of(parts.begin(), parts.end(),
                    [](const Stepper& one) { return static_cast<bool>(one.pass); })) {
      whole.pass = [joint](double after, double until, auto* state) {
        return joint->pass(after, until, state);
      };
    }
    // Roughly, mixing this many noises costs as much as a step.
    constexpr std::size_t noises_in_a_step = 40;
    const std::size_t noises = joint->assets_->front().loadings.size();
    whole.paths = static_cast<int>(parts.size() + (parts.size() * noises / noises_in_a_step));
    return whole;
  }

 private:
  // Mixes the spare noise `apart` into an asset's own, and returns the weight that the rest keeps.
  template <class R>
  R unshare(const JointAsset& asset, const IncrementOf<R>& step, const R* x, const R& apart, R& dw,
            std::vector<R>& scratch) const {
    R own;
    R kept;
    unshared_[asset.index](step, x + firsts_[asset.index], &own, scratch);
    for_each_pack<R>([&](At at) {
      kept.set(at, fast_sqrt(1.0 - (own[at] * own[at])));
      dw.set(at, (kept[at] * dw[at]) + (own[at] * apart[at]));
    });
    return kept;
  }

  // Those of the step with spares. There are none if the others' noises all but fix an asset's.
  static std::vector<Scoring> scorings(const std::shared_ptr<const JointStepper>& joint,
                                       std::size_t spare) {
    const auto has_scores = [](const Stepper& part) { return !part.scorings.empty(); };
    if (std::none_of(joint->parts_.begin(), joint->parts_.end(), has_scores)) return {};
    Matrix loadings;
    Matrix correlation;
    for (const JointAsset& asset : *joint->assets_) {
      loadings.push_back(asset.loadings);
      correlation.emplace_back();
      for (const JointAsset& other : *joint->assets_)
        correlation.back().push_back(dot(asset.loadings, other.loadings));
    }
    if (eigenpairs(correlation).back().value < 1e-3) return {};
    const Matrix duals = matrix_product(matrix_power(correlation, -1), loadings);
    std::vector<Scoring> found(duals.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
      const std::size_t apart = joint->unshared_[i] ? spare++ : 0;
      if (!has_scores(joint->parts_[i])) continue;
      found[i] = [joint, i, apart, dual = duals[i]](const Increment& step, const Row* x,
                                                    const Row& /*first*/, SurfaceScores& scores) {
        const JointAsset& asset = (*joint->assets_)[i];
        std::array<Row, 2> dw = asset.noise(step.dw);
        Row free_noise;
        mix(dual, step.dw, free_noise);
        if (apart > 0) {
          Rows scratch;
          const Row kept = joint->unshare(asset, step, x, step.dw[apart], dw[0], scratch);
          assign(free_noise, [&](At at) { return free_noise[at] / kept[at]; });
        }
        joint->parts_[i].scorings[0]({step.t, step.h, dw.data()}, x + joint->firsts_[i], free_noise,
                                     scores);
      };
    }
    return found;
  }

  // `spare` is the first of the spare noises, or 0 if there are none.
  template <class R>
  void step(const IncrementOf<R>& step, const R* x, R* out, std::vector<R>& scratch,
            std::size_t spare) const {
    std::vector<SymbolRow> changes;  // NOLINT(misc-const-correctness): a recording sets it.
    if constexpr (is_recorded<R>) changes = change_.of_each_noise(step.dw);
    for (const JointAsset& asset : *assets_) {
      record_for(asset.index, *x);
      std::array<R, 2> dw = asset.noise(step.dw);
      if constexpr (is_recorded<R>)
        dw[0].symbol += changes.empty() ? 0.0 : changes[asset.index].symbol;
      const std::size_t first = firsts_[asset.index];
      if (spare > 0 && unshared_[asset.index])
        unshare(asset, step, x, step.dw[spare++], dw[0], scratch);
      parts_[asset.index].step({step.t, step.h, dw.data()}, x + first, out + first, scratch);
    }
  }

  template <class R>
  void natural(const IncrementOf<R>& step, const R* x, R* out, std::vector<R>& scratch) const {
    std::array<R, 2> own;
    for (const JointAsset& asset : *assets_) {
      record_for(asset.index, *x);
      R* into = asset.factor > 0 ? own.data() : out + asset.index;
      parts_[asset.index].natural(step, x + firsts_[asset.index], into, scratch);
      if (asset.factor == 0) continue;
      out[asset.index] = own[0];
      out[asset.factor] = own[1];
    }
  }

  // Each asset has a fraction of the uniform numbers, as large as its fraction of the intensity.
  template <class R>
  void jump(const IncrementOf<R>& draws, const R* x, R* out, std::vector<R>& scratch) const {
    const double time = time_within(draws);
    const double total = jumps_.count.rate_after(time);
    double below = 0;
    for (const JointAsset& asset : *assets_) {
      if (!asset.jumps.occur() || total == 0) continue;
      const double from =
          std::exchange(below, below + (asset.jumps.count.rate_after(time) / total));
      const auto is_own = [&](At at) { return draws.dw[1][at] >= from && draws.dw[1][at] < below; };
      if (!any_path<R>(is_own)) continue;
      record_for(asset.index, *x);
      R size;
      assign(size, [&, scale = asset.jumps.deviation / jumps_.deviation](At at) {
        return where(is_own(at), asset.jumps.mean + (scale * (draws.dw[0][at] - jumps_.mean)), 0.0);
      });
      const std::size_t first = firsts_[asset.index];
      parts_[asset.index].jump({draws.t, draws.h, &size}, x + first, out + first, scratch);
    }
  }

  template <class R>
  Event pass(double after, double until, R* state) const {
    Event event = Event::none;
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      record_for(i, *state);
      if (parts_[i].pass) event = std::max(event, parts_[i].pass(after, until, state + firsts_[i]));
    }
    return event;
  }

  JointAssets assets_;
  std::vector<Stepper> parts_;
  // Each is its asset's Model::unshared_noise.
  std::vector<Kernel> unshared_;
  JumpProcess jumps_;
  CorrelationChange change_;
  // The first row of each part in the state, and the part of each row.
  std::vector<std::size_t> firsts_, owners_;
  std::vector<double> initial_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
