// One input of a built-in model on a tape: a number, or a curve with a leaf for each node.
#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/market/asset_inputs.hpp"
#include "twinpath/models/taped_model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TapedNodes {
 public:
  // An input that the model lacks is a constant.
  explicit TapedNodes(double constant = 0)
      : nodes_{"", {}, {constant}, {-infinity}}, places_{Input::nowhere} {}
  TapedNodes(InputNodes nodes, Places places)
      : nodes_(std::move(nodes)), places_(std::move(places)) {}

  [[nodiscard]] const Places& places() const { return places_; }
  [[nodiscard]] const std::vector<double>& starts() const { return nodes_.starts; }

  [[nodiscard]] bool has_zero() const {
    return std::count(nodes_.values.begin(), nodes_.values.end(), 0.0) > 0;
  }

  // Whether it is anything but this constant.
  [[nodiscard]] bool differs_from(double constant, const Leaves& leaves) const {
    return nodes_.values.size() > 1 || nodes_.values[0] != constant || leaves.wants(places_[0]);
  }

  Active node(Leaves& leaves, std::size_t index) const {
    return leaves(places_[index], nodes_.values[index]);
  }
  Active operator()(Leaves& leaves, double time = 0) const { return node(leaves, index_at(time)); }

  Active integral(Leaves& leaves, double from, double to) const {
    Active sum = 0.0;
    for (std::size_t i = index_at(from); i < places_.size() && starts()[i] < to; ++i) {
      const double end = i + 1 < places_.size() ? std::min(starts()[i + 1], to) : to;
      sum += (end - std::max(starts()[i], from)) * node(leaves, i);
    }
    return sum;
  }

 private:
  [[nodiscard]] std::size_t index_at(double time) const {
    return static_cast<std::size_t>(std::lower_bound(starts().begin(), starts().end(), time) -
                                    starts().begin()) -
           1;
  }

  InputNodes nodes_;
  Places places_;
};

// All the inputs of a model, under the names of the family's own parameters.
struct TapedInputs {
  TapedInputs(const AssetTerms& terms, const Places& places) {
    const bool pays = dividends_in(terms.market) != nullptr;
    const std::map<std::string, TapedNodes*> fields = {
        {"spot", &spot},
        {"forward", &spot},
        {"shift", &shift},
        {"rate", &rate},
        {"dividend", pays ? &cash : &yield},
        {"dividend_fraction", &fraction},
        {"dividend_rate", &yield},
        {"sigma", terms.is_local_vol ? &surface : &sigma},
        {"alpha", &sigma},
        {"v0", &v0},
        {"kappa", &kappa},
        {"theta", &theta},
        {"xi", &vol_of_vol},
        {"nu", &vol_of_vol},
        {"rho", &rho},
        {"beta", &beta},
        {"gamma", &gamma},
        {"jump_intensity", &intensity},
        {"jump_mean", &jump_mean},
        {"jump_std", &jump_std},
        {"leverage", &surface}};
    auto place = places.begin();
    InputVisitor([&](const InputNodes& nodes) {
      const auto first =
          std::exchange(place, place + static_cast<std::ptrdiff_t>(nodes.values.size()));
      *fields.at(nodes.name) = TapedNodes(nodes, {first, place});
    }).over(terms);
  }

  TapedNodes spot, shift, rate, yield, cash, fraction;
  TapedNodes sigma{1}, v0, kappa, theta, vol_of_vol, rho, surface;
  TapedNodes beta{1}, gamma, intensity, jump_mean, jump_std;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
