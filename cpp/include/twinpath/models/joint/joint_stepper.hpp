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

// One asset of a joint model, whose state and noises both list the assets first.
struct JointAsset {
  // Its own place, and that of its volatility, which is 0 if it has none.
  std::size_t place = 0, factor = 0;
  std::vector<double> loadings;
  JumpProcess jumps;

  // The increments that its own model takes.
  TWINPATH_NOINLINE std::array<Row, 2> noise(const Row* dw) const {
    std::array<Row, 2> own;
    assign(own[0], [&](At at) {
      Pack sum = 0.0;
      for (std::size_t j = 0; j < loadings.size(); ++j) sum += loadings[j] * dw[j][at];
      return sum;
    });
    if (factor > 0) own[1] = dw[factor];
    return own;
  }

  // Its own model's state, from the natural state of them all.
  [[nodiscard]] std::array<Row, 2> state(const Row* x) const { return {x[place], x[factor]}; }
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
  // A size must show its own normal, so it keeps some spread.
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
  JointStepper(JointAssets assets, std::vector<Stepper> parts, JumpProcess jumps)
      : assets_(std::move(assets)), parts_(std::move(parts)), jumps_(std::move(jumps)) {
    for (const Stepper& part : parts_) {
      firsts_.push_back(initial_.size());
      initial_.insert(initial_.end(), part.initial.begin(), part.initial.end());
    }
  }

  static Stepper of(const std::shared_ptr<const JointStepper>& joint) {
    const auto kernel = [&joint](auto action) -> Kernel {
      return [joint, action](const Increment& step, const Row* x, Row* out, Rows& scratch) {
        ((*joint).*action)(step, x, out, scratch);
      };
    };
    const std::vector<Stepper>& parts = joint->parts_;
    Stepper whole;
    whole.initial = joint->initial_;
    whole.step = kernel(&JointStepper::step);
    whole.natural = kernel(&JointStepper::natural);
    whole.asset = parts.front().asset;
    if (joint->jumps_.occur()) whole.jump = kernel(&JointStepper::jump);
    if (std::any_of(parts.begin(), parts.end(),
                    [](const Stepper& one) { return one.pass != nullptr; })) {
      whole.pass = [joint](double after, double until, Row* state) {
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
  void step(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    for (const JointAsset& asset : *assets_) {
      const std::array<Row, 2> dw = asset.noise(step.dw);
      const std::size_t first = firsts_[asset.place];
      parts_[asset.place].step({step.t, step.h, dw.data()}, x + first, out + first, scratch);
    }
  }

  void natural(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    std::array<Row, 2> own;
    for (const JointAsset& asset : *assets_) {
      Row* into = asset.factor > 0 ? own.data() : out + asset.place;
      parts_[asset.place].natural(step, x + firsts_[asset.place], into, scratch);
      if (asset.factor == 0) continue;
      out[asset.place] = own[0];
      out[asset.factor] = own[1];
    }
  }

  // Each asset has a share of the uniform numbers, as large as its share of the intensity.
  void jump(const Increment& draws, const Row* x, Row* out, Rows& scratch) const {
    const double time = time_within(draws);
    const double total = jumps_.count.rate_after(time);
    double below = 0;
    for (const JointAsset& asset : *assets_) {
      if (!asset.jumps.occur() || total == 0) continue;
      const double from =
          std::exchange(below, below + (asset.jumps.count.rate_after(time) / total));
      const auto is_own = [&](At at) { return draws.dw[1][at] >= from && draws.dw[1][at] < below; };
      if (!any_path(is_own)) continue;
      Row size;
      assign(size, [&, scale = asset.jumps.deviation / jumps_.deviation](At at) {
        return where(is_own(at), asset.jumps.mean + (scale * (draws.dw[0][at] - jumps_.mean)), 0.0);
      });
      const std::size_t first = firsts_[asset.place];
      parts_[asset.place].jump({draws.t, draws.h, &size}, x + first, out + first, scratch);
    }
  }

  Event pass(double after, double until, Row* state) const {
    Event event = Event::none;
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      if (parts_[i].pass) event = std::max(event, parts_[i].pass(after, until, state + firsts_[i]));
    }
    return event;
  }

  JointAssets assets_;
  std::vector<Stepper> parts_;
  JumpProcess jumps_;
  // Of each part's rows in the state.
  std::vector<std::size_t> firsts_;
  std::vector<double> initial_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
