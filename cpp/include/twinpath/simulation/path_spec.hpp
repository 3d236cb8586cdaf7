// One model on one scheme, and the products that observe its paths.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PathSpec {
 public:
  PathSpec(ModelPtr stepped, Stepper scheme, Conditioning how)
      : model(std::move(stepped)), stepper(std::move(scheme)), conditioning(how) {
    if (how == Conditioning::last_step) local = model->local_diffusion();
  }

  // Products that ask for the same monitor share it.
  void add(EvaluatorPtr product) {
    for (const Monitor& monitor : product->monitors) {
      if (index_of(monitor, monitors) == monitors.size()) monitors.push_back(monitor);
    }
    if (needs_bridge(monitors) && !local.bridge_variance) local = model->local_diffusion();
    products.push_back(std::move(product));
  }

  // In time steps, for each step of its own.
  [[nodiscard]] double work(std::size_t outputs) const {
    double total = stepper.paths;
    for (const EvaluatorPtr& product : products)
      total += product->work_per_output * static_cast<double>(outputs);
    return total;
  }

  [[nodiscard]] bool draws_on_dates() const {
    return conditioning == Conditioning::factor_path &&
           std::any_of(products.begin(), products.end(),
                       [](const EvaluatorPtr& one) { return !one->dates.empty(); });
  }

  // Whether its products have the same expectation on every grid. Each monitor of a bridge is exact
  // by itself, but two are not together.
  [[nodiscard]] bool is_unbiased() const {
    const auto exactly_monitored = [this](const EvaluatorPtr& product) {
      const Monitors& watched = product->monitors;
      return watched.empty() ||
             (watched.size() == 1 && needs_bridge(watched) && local.bridge_is_exact);
    };
    return stepper.exact && conditioning != Conditioning::last_step &&
           std::all_of(products.begin(), products.end(), exactly_monitored);
  }

  ModelPtr model;
  Stepper stepper;
  Conditioning conditioning;
  std::vector<EvaluatorPtr> products;
  Monitors monitors;
  // Empty where nothing needs it.
  LocalDiffusion local;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
