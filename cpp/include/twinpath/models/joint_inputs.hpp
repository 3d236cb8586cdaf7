// The inputs of several assets: each name by asset, the rate that they share, and their
// correlation.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/models/inputs.hpp"
#include "twinpath/models/joint_model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class JointInputs {
 public:
  JointInputs(std::vector<Parametrisation> parts, Matrix correlation)
      : parts_(std::move(parts)), correlation_(std::move(correlation)) {
    std::vector<ModelPtr> models;
    for (const Parametrisation& part : parts_) {
      models.push_back(part.moved({}));
      InputIndices& own = indices_.emplace_back(part.scales.size());
      std::iota(own.begin(), own.end(), whole_.scales.size());
      whole_.scales.insert(whole_.scales.end(), part.scales.begin(), part.scales.end());
      for (Influence influence : part.influences) {
        influence.owner = models.size() - 1;
        whole_.influences.push_back(influence);
      }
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
    found.differentiable = [joint](const Moves& moves) { return joint->differentiable(moves); };
    found.pathwise = [joint](Method method) { return joint->pathwise(method); };
    found.marginal = [joint, found](std::size_t asset) { return marginal(joint, found, asset); };
    return found;
  }

 private:
  static Parametrisation marginal(const std::shared_ptr<const JointInputs>& joint,
                                  Parametrisation whole, std::size_t asset) {
    const std::set<std::size_t> own(joint->indices_[asset].begin(), joint->indices_[asset].end());
    for (Input& input : whole.inputs) {
      for (std::size_t& index : input.indices)
        index = own.count(index) > 0 ? index : Input::nowhere;
    }
    for (Influence& influence : whole.influences) influence.owner = Influence::every_asset;
    whole.differentiable = [joint, asset](const Moves& moves) {
      return joint->parts_[asset].differentiable(joint->own_moves(asset, moves));
    };
    whole.pathwise = [joint, asset](Method method) { return joint->scope_of(asset, method); };
    return whole;
  }

  [[nodiscard]] InputIndices in_whole(std::size_t asset, InputIndices own) const {
    for (std::size_t& index : own) index = index == Input::nowhere ? index : indices_[asset][index];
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
      const InputIndices indices = own != nullptr
                                       ? in_whole(i, own->indices)
                                       : InputIndices(first.indices.size(), Input::nowhere);
      all.indices.insert(all.indices.end(), indices.begin(), indices.end());
      if (!alike && own != nullptr)
        whole_.inputs.push_back({text(first.name, "[", i, "]"), own->shape, indices});
    }
    if (alike) whole_.inputs.push_back(all);
  }

  // Curves that are equal but written differently can only move in parallel.
  void share(const Input& first) {
    const bool alike = is_shaped_alike(first);
    Input shared{first.name, first.shape, in_whole(0, first.indices), true, first.times};
    if (!alike) shared = {first.name, {}, {shared.indices[0]}};
    for (std::size_t i = 0; i < parts_.size(); ++i) {
      const Input* own = parts_[i].find(first.name);
      for (std::size_t k = 0; own != nullptr && k < own->indices.size(); ++k) {
        if (own->indices[k] != Input::nowhere)
          indices_[i][own->indices[k]] = shared.indices[alike ? k : 0];
      }
    }
    for (const std::size_t index : shared.indices) {
      if (index != Input::nowhere) whole_.influences[index].owner = Influence::every_asset;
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
        whole_.influences.push_back({CorrelationChange::owner(i, j)});
      }
    }
    whole_.inputs.push_back({"correlation", {size, size}, pairs_});
  }

  [[nodiscard]] Moves own_moves(std::size_t asset, const Moves& moves) const {
    Moves own;
    if (moves.count(today) > 0) own[today] = moves.at(today);
    for (std::size_t k = 0; k < indices_[asset].size(); ++k) {
      if (moves.count(indices_[asset][k]) > 0) own[k] = moves.at(indices_[asset][k]);
    }
    return own;
  }

  // `matrix`, with the correlations' moves added.
  [[nodiscard]] Matrix with_moves(Matrix matrix, const Moves& moves) const {
    for (std::size_t k = 0; k < pairs_.size(); ++k)
      matrix[k / parts_.size()][k % parts_.size()] += move_of(moves, pairs_[k]);
    return matrix;
  }

  [[nodiscard]] std::vector<ModelPtr> each_asset(
      std::function<ModelPtr(const Moves&)> Parametrisation::* build, const Moves& moves) const {
    std::vector<ModelPtr> models(parts_.size());
    for (std::size_t asset = 0; asset < parts_.size(); ++asset)
      models[asset] = (parts_[asset].*build)(own_moves(asset, moves));
    return models;
  }

  [[nodiscard]] ModelPtr moved(const Moves& moves) const {
    std::vector<ModelPtr> models = each_asset(&Parametrisation::moved, moves);
    const Matrix correlation = with_moves(correlation_, moves);
    // Fresh components could turn or swap, and then the paths would not stay close.
    return JointModel::of(std::move(models),
                          correlation == correlation_
                              ? components_
                              : std::make_shared<const PrincipalComponents>(
                                    components_->moved(correlation_, correlation)));
  }

  [[nodiscard]] ModelPtr differentiable(const Moves& moves) const {
    std::vector<ModelPtr> models = each_asset(&Parametrisation::differentiable, moves);
    if (components_->is_singular())
      return std::make_shared<JointModel>(std::move(models), components_);
    if (!change_weights_) {
      Matrix weights = matrix_product(matrix_power(correlation_, -1), components_->loadings);
      for (std::vector<double>& row : weights) {
        for (double& weight : row) weight *= 0.5;
      }
      change_weights_ = std::make_shared<const Matrix>(std::move(weights));
    }
    const Matrix zero(parts_.size(), std::vector<double>(parts_.size()));
    return std::make_shared<JointModel>(
        std::move(models), components_,
        CorrelationChange{with_moves(zero, moves), change_weights_});
  }

  [[nodiscard]] std::optional<PathwiseScope> scope_of(std::size_t asset, Method method) const {
    std::optional<PathwiseScope> scope = parts_[asset].pathwise(method);
    if (scope) scope->unfit = in_whole(asset, scope->unfit);
    return scope;
  }

  [[nodiscard]] std::optional<PathwiseScope> pathwise(Method method) const {
    PathwiseScope whole{{}, false, true};
    const auto exclude = [&whole](const InputIndices& indices) {
      whole.unfit.insert(whole.unfit.end(), indices.begin(), indices.end());
    };
    for (std::size_t asset = 0; asset < parts_.size(); ++asset) {
      const std::optional<PathwiseScope> own = scope_of(asset, method);
      if (!own) return std::nullopt;
      exclude(own->unfit);
      whole.has_rough_noise = whole.has_rough_noise || own->has_rough_noise;
      whole.has_bridges = whole.has_bridges && own->has_bridges;
      whole.may_switch = whole.may_switch || own->may_switch;
    }
    if (whole.has_rough_noise || components_->is_singular()) exclude(pairs_);
    // All the assets' jumps are drawn from one law, whose constants belong to none of them.
    for (const char* name : {"jump_mean", "jump_std"}) {
      if (const Input* sizes = whole_.find(name)) exclude(sizes->indices);
    }
    return whole;
  }

  std::vector<Parametrisation> parts_;
  Matrix correlation_;
  std::shared_ptr<const PrincipalComponents> components_;
  Parametrisation whole_;
  // The indices in the whole of each asset's numbers, and then of the correlation's entries.
  std::vector<InputIndices> indices_;
  InputIndices pairs_;
  // Only the calling thread asks for them.
  mutable std::shared_ptr<const Matrix> change_weights_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
