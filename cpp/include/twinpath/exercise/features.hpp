// What the continuation value is regressed on, chosen from the state and the payoff.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "twinpath/exercise/twin_features.hpp"
#include "twinpath/sampling/jobs.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A payoff that treats its assets alike is a smoother function of them once they are in order: by
// their levels, or by their returns since today.

struct FeatureChoice {
  bool reads_state = true;
  Ranking ranking = Ranking::none;
};

class Features {
 public:
  Features(const Dynamics& dynamics, FeatureChoice choice)
      : twin_(dynamics), assets_(dynamics.model->assets) {
    const Model& model = *dynamics.model;
    for (std::size_t i = 0; choice.reads_state && i < model.dimension(); ++i) {
      // A call or a put on a basket's first asset depends on that and its volatility alone.
      if (dynamics.right.option->side == 0 || model.basket.empty() || i == 0 || i == assets_)
        components_.push_back(i);
    }
    for (std::size_t i = 0; choice.ranking != Ranking::none && i < assets_; ++i)
      scales_.push_back(choice.ranking == Ranking::levels ? 1 : 1 / model.initial_state[i]);
    carries_factors_ = !scales_.empty() && model.dimension() == 2 * assets_;
  }

  // The count of the state's features, which come first. The rest are the payoff or its European
  // price, and grow as the value does.
  [[nodiscard]] std::size_t of_state() const {
    const std::size_t ranks = std::min(scales_.size(), 2 * kept_ranks);
    return components_.size() + ((carries_factors_ ? 2 : 1) * ranks) +
           (ranks < scales_.size() ? 1 : 0);
  }
  [[nodiscard]] std::size_t count() const {
    return of_state() + std::max<std::size_t>(twin_.count(), 1);
  }

  // In time steps, for one path.
  [[nodiscard]] double work() const {
    return (0.5 * static_cast<double>(scales_.size())) + static_cast<double>(1 + twin_.count());
  }

  void compute(std::size_t date, const Row* state, const Row& paid, Row* out, Rows& scratch) const {
    for (const std::size_t i : components_) *out++ = state[i];
    if (!scales_.empty()) out = rank(state, out, scratch);
    if (twin_.count() == 0) *out = paid;
    twin_.compute(date, state, out);
  }

 private:
  // Of many assets, only so many at each end are features, with the mean of them all.
  static constexpr std::size_t kept_ranks = 4;

  // Each volatility moves with its asset. It returns the row after the last that it wrote.
  TWINPATH_NOINLINE Row* rank(const Row* state, Row* out, Rows& scratch) const {
    const bool is_whole = assets_ <= 2 * kept_ranks;
    scratch.resize(std::max(scratch.size(), 2 * assets_));
    Row* keys = scratch.data();
    for (std::size_t i = 0; i < assets_; ++i)
      assign(keys[i], [&](At at) { return scales_[i] * state[i][at]; });
    if (carries_factors_) std::copy_n(state + assets_, assets_, keys + assets_);
    if (!is_whole) {
      assign(*out++, [&](At at) {
        Pack sum = 0.0;
        for (std::size_t i = 0; i < assets_; ++i) sum += keys[i][at];
        return sum;
      });
    }
    // The highest of the rest goes to the front and then the lowest, in turn.
    for (std::size_t front = 0; front < std::min(assets_, 2 * kept_ranks); ++front) {
      for (std::size_t i = front + 1; i < assets_; ++i) {
        if (front % 2 == 0) order(keys, front, i);
        if (front % 2 == 1) order(keys, i, front);
      }
      *out++ = keys[front];
      if (carries_factors_) *out++ = keys[assets_ + front];
    }
    return out;
  }

  void order(Row* keys, std::size_t high, std::size_t low) const {
    for_each_pack([&](At at) {
      const Pack a = keys[high][at];
      const Pack b = keys[low][at];
      keys[high].set(at, at_least(a, b));
      keys[low].set(at, at_most(b, a));
      if (!carries_factors_) return;
      const Pack of_a = keys[assets_ + high][at];
      const Pack of_b = keys[assets_ + low][at];
      keys[assets_ + high].set(at, where(a < b, of_b, of_a));
      keys[assets_ + low].set(at, where(a < b, of_a, of_b));
    });
  }

  std::vector<std::size_t> components_;
  // For each asset, if they are ranked.
  std::vector<double> scales_;
  TwinFeatures twin_;
  std::size_t assets_;
  bool carries_factors_ = false;
};

// Whether the payoff is the same on some scattered states once their assets are rotated or the
// first two are swapped, which together give every order.
inline bool treats_assets_alike(const Dynamics& dynamics, Ranking ranking) {
  const Model& model = *dynamics.model;
  const auto paid_on = [&](const std::function<std::size_t(std::size_t)>& source) {
    Rows state;
    for (std::size_t i = 0; i < model.dimension(); ++i) {
      state.push_back(filled_row(model.initial_state[i]));
      if (i >= model.assets) continue;
      Draws<Use::brownian> normals({source(i)});
      const double start = model.initial_state[ranking == Ranking::levels ? source(i) : i];
      // Each lane is also moved as a whole, so that some are in the money.
      for (std::size_t lane = 0; const Row* z = lane < block_paths ? normals.next() : nullptr;
           ++lane)
        state[i].lanes[lane] =
            start * std::exp((0.2 * z->lanes[0]) + (0.04 * (static_cast<double>(lane) - 32)));
    }
    Row paid;
    Rows scratch;
    dynamics.right.pay(state.data(), paid, scratch);
    return paid;
  };
  const Row own = paid_on([](std::size_t i) { return i; });
  const auto agrees = [&](const Row& other) {
    return !any_path([&](At at) { return !(abs(other[at] - own[at]) <= 1e-9 * own[at]); });
  };
  return agrees(paid_on([](std::size_t i) { return i < 2 ? 1 - i : i; })) &&
         agrees(paid_on([&](std::size_t i) { return (i + 1) % model.assets; }));
}

// The choices that are worth a trial, the likeliest first.
inline std::vector<FeatureChoice> feature_choices(const Dynamics& dynamics) {
  // With more features than this, too few ridges would be affordable.
  constexpr std::size_t most_features = 40;
  const Model& model = *dynamics.model;
  if (model.assets == 1 || dynamics.right.option->side != 0) return {{}};
  Ranking ranking = Ranking::levels;
  bool alike = treats_assets_alike(dynamics, ranking);
  if (!alike && treats_assets_alike(dynamics, Ranking::returns)) {
    ranking = Ranking::returns;
    alike = true;
  }
  if (model.dimension() >= most_features) return {{false, ranking}};
  if (!alike) return {{}};
  return {{false, ranking}, {true, ranking}, {}};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
