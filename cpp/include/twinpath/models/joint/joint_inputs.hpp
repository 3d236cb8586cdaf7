// The inputs of several assets: each name by asset, the rate that they share, and their
// correlation.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <numeric>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/joint/joint_model.hpp"
#include "twinpath/models/joint/taped_basket.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class JointInputs {
 public:
  JointInputs(std::vector<Parametrisation> parts, Matrix correlation)
      : parts_(std::move(parts)), correlation_(std::move(correlation)) {
    std::vector<ModelPtr> models;
    for (const Parametrisation& part : parts_) {
      models.push_back(part.moved({}));
      Places& own = places_.emplace_back(part.scales.size());
      std::iota(own.begin(), own.end(), whole_.scales.size());
      whole_.scales.insert(whole_.scales.end(), part.scales.begin(), part.scales.end());
    }
    components_ = JointModel::components_of(models, correlation_);
    std::set<std::string> seen;
    for (const Parametrisation& part : parts_) {
      for (const Input& input : part.inputs) {
        if (!seen.insert(input.name).second) continue;
        if (input.name == "rate") {
          share(input);
        } else {
          gather(input);
        }
      }
    }
    add_correlation();
  }

  static Parametrisation of(std::vector<Parametrisation> parts, const Matrix& correlation) {
    const auto joint = std::make_shared<const JointInputs>(std::move(parts), correlation);
    Parametrisation found = joint->whole_;
    found.moved = [joint](const Moves& moves) { return joint->moved(moves); };
    found.taped = [joint](Method method, const Places& /*own*/) { return joint->taped(method); };
    found.marginal = [joint, found](std::size_t asset) { return joint->marginal(found, asset); };
    return found;
  }

 private:
  [[nodiscard]] Parametrisation marginal(Parametrisation whole, std::size_t asset) const {
    const std::set<std::size_t> own(places_[asset].begin(), places_[asset].end());
    for (Input& input : whole.inputs) {
      for (std::size_t& place : input.places) place = own.count(place) > 0 ? place : Input::nowhere;
    }
    whole.taped = [taped = parts_[asset].taped, places = places_[asset]](Method method,
                                                                         const Places& /*own*/) {
      return taped ? taped(method, places) : nullptr;
    };
    return whole;
  }

  [[nodiscard]] Places in_whole(std::size_t asset, Places own) const {
    for (std::size_t& place : own) place = place == Input::nowhere ? place : places_[asset][place];
    return own;
  }

  [[nodiscard]] bool is_shaped_alike(const Input& first) const {
    return std::all_of(parts_.begin(), parts_.end(), [&](const Parametrisation& part) {
      const Input* own = part.find(first.name);
      return own == nullptr || own->shape == first.shape;
    });
  }

  // Inputs of different shapes make no array, so each is named by its asset.
  void gather(const Input& first) {
    const bool alike = is_shaped_alike(first);
    Input all{first.name, first.shape, {}};
    all.shape.insert(all.shape.begin(), parts_.size());
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const Input* own = parts_[i].find(first.name);
      const Places places =
          own != nullptr ? in_whole(i, own->places) : Places(first.places.size(), Input::nowhere);
      all.places.insert(all.places.end(), places.begin(), places.end());
      if (!alike && own != nullptr)
        whole_.inputs.push_back({text(first.name, "[", i, "]"), own->shape, places});
    }
    if (alike) whole_.inputs.push_back(all);
  }

  // Curves that are equal but written differently can only move in parallel.
  void share(const Input& first) {
    const bool alike = is_shaped_alike(first);
    Input shared{first.name, first.shape, in_whole(0, first.places)};
    if (!alike) shared = {first.name, {}, {shared.places[0]}};
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const Input* own = parts_[i].find(first.name);
      for (std::size_t k = 0; own != nullptr && k < own->places.size(); ++k) {
        if (own->places[k] != Input::nowhere)
          places_[i][own->places[k]] = shared.places[alike ? k : 0];
      }
    }
    whole_.inputs.push_back(shared);
  }

  void add_correlation() {
    const std::size_t size = parts_.size();
    pairs_.assign(size * size, Input::nowhere);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        pairs_[(i * size) + j] = pairs_[(j * size) + i] = whole_.scales.size();
        whole_.scales.push_back(0.5);
      }
    }
    whole_.inputs.push_back({"correlation", {size, size}, pairs_});
  }

  [[nodiscard]] ModelPtr moved(const Moves& moves) const {
    std::vector<ModelPtr> models;
    Matrix correlation = correlation_;
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      Moves own;
      for (std::size_t k = 0; k < places_[i].size(); ++k) {
        if (moves.count(places_[i][k]) > 0) own[k] = moves.at(places_[i][k]);
      }
      models.push_back(parts_[i].moved(own));
      for (std::size_t j = 0; j < parts_.size(); ++j)
        correlation[i][j] += move_of(moves, pairs_[(i * parts_.size()) + j]);
    }
    // Fresh components could turn or swap, and then the paths would not stay close.
    return std::make_shared<JointModel>(std::move(models),
                                        correlation == correlation_
                                            ? components_
                                            : std::make_shared<const PrincipalComponents>(
                                                  components_->moved(correlation_, correlation)));
  }

  // The tape cannot deal jumps out among assets. A part that jumps draws no bridges, so asking for
  // bridges of every part rules it out.
  [[nodiscard]] TapedModelPtr taped(Method method) const {
    std::vector<TapedModelPtr> each;
    for (const Parametrisation& part : parts_) {
      each.push_back(part.taped ? part.taped(method, places_[each.size()]) : nullptr);
      if (!each.back() || !each.back()->has_bridges) return nullptr;
    }
    return std::make_shared<TapedBasket>(std::move(each), correlation_, *components_, pairs_);
  }

  std::vector<Parametrisation> parts_;
  Matrix correlation_;
  std::shared_ptr<const PrincipalComponents> components_;
  Parametrisation whole_;
  // The places in the whole of each asset's numbers, and then of the correlation's entries.
  std::vector<Places> places_;
  Places pairs_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
