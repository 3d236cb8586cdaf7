// One model on one scheme, and the products that observe its paths.
#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class PathSpec {
 public:
  PathSpec(ModelPtr stepped, Stepper scheme, Conditioning how)
      : model(std::move(stepped)), stepper(std::move(scheme)), conditioning(how) {
    if (how == Conditioning::last_step) locals[0] = model->local_diffusion(0);
  }

  // For a probe, whose monitors see the grid's points alone: its bridges have no variance.
  static PathSpec without_bridges(ModelPtr stepped, Stepper scheme, EvaluatorPtr product) {
    PathSpec spec(std::move(stepped), std::move(scheme), Conditioning::none);
    for (const std::size_t asset : bridged_assets(product->monitors)) {
      spec.locals[asset].bridge_variance = [](const Increment& /*step*/, const Row* /*x*/, Row* out,
                                              Rows& /*scratch*/) { std::fill_n(out, 2, Row{}); };
    }
    spec.add(std::move(product));
    return spec;
  }

  // Products that ask for the same monitor share it.
  void add(EvaluatorPtr product) {
    for (const Monitor& monitor : product->monitors) monitor_index.add(monitor, monitors);
    for (const std::size_t asset : bridged_assets(product->monitors)) {
      if (locals.count(asset) == 0) locals[asset] = model->local_diffusion(asset);
    }
    products.push_back(std::move(product));
  }

  // The count of Brownian motions, without their areas.
  [[nodiscard]] std::size_t noises() const {
    return conditioning == Conditioning::factor_path ? 1 : model->noises;
  }

  // The work of one of its steps with so many outputs, in plain time steps.
  [[nodiscard]] double work(std::size_t outputs) const {
    // The first monitor counts as part of the step.
    constexpr double work_of_a_monitor = 0.12;
    double total = stepper.paths +
                   (work_of_a_monitor * std::max(static_cast<double>(monitors.size()) - 1, 0.0));
    for (const EvaluatorPtr& product : products)
      total += product->work_per_output * static_cast<double>(outputs);
    return total;
  }

  [[nodiscard]] bool draws_on_dates() const {
    return std::any_of(products.begin(), products.end(),
                       [](const EvaluatorPtr& one) { return one->reads_normals; });
  }

  // A conditioned path carries the chance that it has ended, and so goes on.
  [[nodiscard]] bool may_end_early() const {
    const auto ends = [](const EvaluatorPtr& one) { return !one->ending_dates.empty(); };
    return conditioning == Conditioning::none && !products.empty() &&
           std::all_of(products.begin(), products.end(), ends);
  }

  [[nodiscard]] bool has_joint_bridges() const {
    return std::any_of(products.begin(), products.end(),
                       [](const EvaluatorPtr& one) { return one->joins_bridges(); });
  }

  // Whether its products have the same expectation on every grid.
  [[nodiscard]] bool is_unbiased() const {
    const auto is_exact = [](const auto& local) { return local.second.bridge_is_exact; };
    const auto is_average = [](const Monitor& one) { return one.kind == Monitor::Kind::average; };
    const bool exact_monitors = std::none_of(monitors.begin(), monitors.end(), is_average) &&
                                std::all_of(locals.begin(), locals.end(), is_exact) &&
                                !has_joint_bridges();
    const bool follows_steps =
        std::any_of(products.begin(), products.end(),
                    [](const EvaluatorPtr& one) { return one->follows_steps(); });
    return stepper.exact && conditioning != Conditioning::last_step && !follows_steps &&
           exact_monitors;
  }

  ModelPtr model;
  Stepper stepper;
  Conditioning conditioning;
  // Whether a coarse path has a tangent beside it, which needs an exact factor and continuous
  // payments.
  bool has_tangent = false;
  // Whether its step is the stepper's `with_area`.
  bool reads_area = false;
  // How many areas it reads as the stepper's `step_with_areas`.
  std::size_t areas = 0;
  // Those of its stepper, if its step is the one that reads them.
  std::size_t spare_noises = 0;
  // The rate at which a coarse path is pulled toward the fine one.
  double spring = 0;
  std::vector<EvaluatorPtr> products;
  Monitors monitors;
  MonitorIndex monitor_index;
  // By asset, for those that need it.
  std::map<std::size_t, LocalDiffusion> locals;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
