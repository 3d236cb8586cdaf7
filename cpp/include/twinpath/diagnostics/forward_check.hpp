// The check for a lost tail that needs no probe. A run also estimates the mean of the assets, which
// their drift gives. If its samples fall short of that, the rest lies on paths that none of them
// has taken, and a payment that grows with the assets has lost as much.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/diagnostics/stressed_paths.hpp"
#include "twinpath/mlmc/hierarchy.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It pays the average of the shifted assets over their means, where the paths end.
class AssetsOverMeans final : public PayoffEvaluator {
 public:
  // Null if the model does not know its forward.
  static EvaluatorPtr of(const Model& model, double horizon) {
    const auto found = std::make_shared<AssetsOverMeans>();
    found->state_rows = 1;
    for (const Forward& asset : model.basket)
      found->assets_.push_back({asset.shift, asset.start * std::exp(asset.growth.until(horizon))});
    if (!model.basket.empty()) return model.forward ? found : nullptr;
    std::optional<double> mean = model.mean_asset(horizon);
    if (!mean) mean = model.forward_at(horizon);
    const double shift = model.forward.value_or(Forward{}).shift;
    found->assets_.push_back({shift, mean.value_or(0) + shift});
    return std::isnormal(found->assets_[0].mean) ? found : nullptr;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const override {
    for (std::size_t i = 0; i < assets_.size(); ++i) {
      assign(*state, [&, &asset = i == 0 ? paths.asset() : paths.state()[i],
                      scale = 1 / (assets_[i].mean * static_cast<double>(assets_.size()))](At at) {
        return (*state)[at] + (scale * (asset[at] + assets_[i].shift));
      });
    }
  }
  void pay(const Readings& readings, std::size_t /*output*/, Row& paid) const override {
    paid = *readings.state;
  }

 private:
  struct Asset {
    double shift, mean;
  };
  std::vector<Asset> assets_;
};

// The fraction of the assets' mean that the samples have plainly missed, or 0. AssetsOverMeans is
// the quantity with this index.
inline double missed_fraction(const std::vector<SampledLevel>& levels, std::size_t quantity) {
  constexpr double standard_errors = 4.5;
  // The tables of an exact variance and of absorption leave a smaller error than this.
  constexpr double least = 1e-5;
  double missed = 1;
  double variance = 0;
  double bias = 0;
  for (std::size_t l = 0; l < levels.size(); ++l) {
    const double mean = levels[l].tally.outputs[quantity].mean();
    missed -= mean;
    variance += levels[l].tally.variance_of_mean(quantity);
    if (l > 0 && l + 2 >= levels.size()) bias = std::max(bias, std::abs(mean));
  }
  return missed > (standard_errors * std::sqrt(variance)) + bias + least ? missed : 0;
}

// What an output gains for each multiple of their start that the assets rise by, or 0 if it stops
// growing with them. Each lane rises steadily by its own amount: all assets together, then each
// alone.
inline double growth_with_assets(const StressedPaths& paths, const Model& model,
                                 std::size_t output) {
  constexpr double log_rise_per_lane = 0.5;
  // Over the upper half of the lanes, a logarithm or its square grows by far less than this.
  constexpr double unbounded = 100;
  const std::size_t assets = std::max<std::size_t>(model.basket.size(), 1);
  Row rises;
  for (std::size_t lane = 0; lane < block_paths; ++lane)
    rises.lanes[lane] = log_rise_per_lane * static_cast<double>(lane);
  double found = 0;
  for (std::size_t alone = assets > 1 ? 0 : assets; alone <= assets; ++alone) {
    const auto rise = [&](const Increment& step, const Row* x, Row* out, Rows& /*scratch*/) {
      for (std::size_t i = 0; i < assets; ++i) {
        assign(out[i], [&, rate = alone == i || alone == assets ? 1 / paths.grid().end() : 0](
                           At at) { return x[i][at] * exp(rate * rises[at] * (*step.h)[at]); });
      }
    };
    const Row paid = paths.pay(
        paths.with(stepper_in_natural_units(model.initial_state, rise)).plain_readings(), output);
    const auto gain = [&](std::size_t lane) { return std::abs(paid.lanes[lane] - paid.lanes[0]); };
    if (!(gain(block_paths - 1) > unbounded * gain(block_paths / 2))) continue;
    for (std::size_t lane = 1; lane < block_paths / 4; ++lane)
      found = std::fmax(found, gain(lane) / std::expm1(rises.lanes[lane]));
  }
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
