// Several built-in models, one for each asset.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/models/joint_inputs.hpp"
#include "twinpath/registry/any_model.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// The models must share a rate. `correlation` joins the assets' noises, and each volatility is tied
// to its own asset alone. The state lists the assets, and then the volatilities.
struct MultiAsset {
  std::vector<detail::AnyModel> models;
  std::vector<std::vector<double>> correlation;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct MultiAssetBinding {
  // It is known only at run time.
  static constexpr std::size_t dimension = 0;

  template <class Fields>
  static MultiAsset read(Fields& fields) {
    MultiAsset terms;
    for (auto& model : fields.models("models")) terms.models.emplace_back(std::move(model));
    terms.correlation = fields.rows("correlation");
    return terms;
  }

  template <class Terms>
  static ModelPtr bind(const Terms& terms) {
    std::vector<ModelPtr> parts;
    parts.reserve(terms.models.size());
    for (const AnyModel& model : terms.models) parts.push_back(model.bind());
    return JointModel::of(parts, JointModel::components_of(parts, terms.correlation));
  }

  template <class Terms>
  static Parametrisation parametrise(const Terms& terms, double maturity) {
    std::vector<Parametrisation> parts;
    parts.reserve(terms.models.size());
    for (const AnyModel& model : terms.models) parts.push_back(model.parametrise(maturity));
    return JointInputs::of(std::move(parts), terms.correlation);
  }
};

TWINPATH_BUILTIN(MultiAsset, MultiAssetBinding)

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
