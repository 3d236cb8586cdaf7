// A product's terms as a program, for the adjoint. Unlike the product that is priced, it has
// nothing of the model folded into it: not the spot, and no interest.
#pragma once

#include <cstddef>
#include <functional>

#include "twinpath/models/model.hpp"
#include "twinpath/products/cash_flow_recording.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// For one output, such as one strike.
struct CashFlowWriter {
  CashFlowRecording& recording;
  const Model& model;
  double maturity;
  std::size_t output;
  double quantity;
  // The component that the product takes for its asset.
  std::size_t asset = 0;

  [[nodiscard]] Symbol state(double time, std::size_t component = 0) const {
    return recording.observe({Observation::Kind::state, time, time, asset + component});
  }

  // From today to the maturity.
  [[nodiscard]] Symbol watched(Observation::Kind kind, double level = 0) const {
    return recording.observe({kind, 0, maturity, asset, level});
  }

  void pay(double time, const Symbol& amount) const { recording.pay(time, quantity * amount); }
};

// It returns false if the product cannot be written so.
using CashFlowTerms = std::function<bool(const CashFlowWriter&)>;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
