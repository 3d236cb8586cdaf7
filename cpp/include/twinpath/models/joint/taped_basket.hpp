// Several assets on a tape. With L the loadings, L + dC C^-1 L / 2 has the correlation C + dC. So
// an asset's noise has the slope u_j / 2 in its correlation with asset j, where u is C^-1 times the
// noises.
#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/market/correlation.hpp"
#include "twinpath/models/taped_model.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TapedBasket final : public TapedModel {
 public:
  // `pairs` has the place of each entry of the correlation.
  TapedBasket(std::vector<TapedModelPtr> parts, const Matrix& correlation,
              const PrincipalComponents& components, Places pairs)
      : parts_(std::move(parts)), loadings_(components.loadings), pairs_(std::move(pairs)) {
    const auto count = static_cast<double>(parts_.size());
    rows = 0;
    // Mixing the noises, and the correlation's sweep, grow as the square of the count.
    work = 0.1 * count * count;
    exact = has_bridges = true;
    weak_order = 2;
    for (const TapedModelPtr& part : parts_) {
      if (part->rows > 1) with_factor_.push_back(firsts_.size());
      firsts_.push_back(std::exchange(rows, rows + part->rows));
      knots.insert(knots.end(), part->knots.begin(), part->knots.end());
      unfit.insert(unfit.end(), part->unfit.begin(), part->unfit.end());
      has_rough_noise = has_rough_noise || part->has_rough_noise;
      exact = exact && part->exact;
      work += part->work;
    }
    // Each asset's step knows nothing of how the others' volatilities move within it.
    if (!exact) weak_order = 1;
    knots = distinct_dates(knots);
    if (has_rough_noise || components.is_singular()) {
      unfit.insert(unfit.end(), pairs_.begin(), pairs_.end());
    } else {
      inverse_ = matrix_product(matrix_power(correlation, -1), loadings_);
    }
  }

  void start(Leaves& leaves, Active* x) const override {
    for (std::size_t i = 0; i < parts_.size(); ++i) parts_[i]->start(leaves, x + firsts_[i]);
  }

  void step(Leaves& leaves, const TapedStep& step, Active* x) const override {
    const std::size_t count = parts_.size();
    const bool moves_correlation = count > 1 && leaves.wants(pairs_[1]);
    std::vector<const Row*> slopes;
    for (std::size_t j = 0; moves_correlation && j < count; ++j)
      slopes.push_back(&mixed(leaves.tape, inverse_[j], step.dw));
    const Active* factor_noise = step.dw + count;
    for (std::size_t i = 0; i < count; ++i) {
      std::array<Active, 2> dw = {
          Active(leaves.tape, mixed(leaves.tape, loadings_[i], step.dw),
                 moves_correlation ? leaves.tape.fresh_adjoint() : nullptr)};
      for (std::size_t j = 0; j < slopes.size(); ++j)
        dw[0].depends_on(leaves(pairs_[(i * count) + j], 0), {slopes[j], 0.5, 0});
      if (parts_[i]->rows > 1) dw[1] = *factor_noise++;
      parts_[i]->step(leaves, {step.t, step.h, dw.data(), step.within}, x + firsts_[i]);
    }
  }

  Active component(Leaves& leaves, const Active* x, std::size_t index) const override {
    const bool is_asset = index < parts_.size();
    const std::size_t i = is_asset ? index : with_factor_[index - parts_.size()];
    return parts_[i]->component(leaves, x + firsts_[i], is_asset ? 0 : 1);
  }

  Active interest(Leaves& leaves, double from, double to) const override {
    return parts_[0]->interest(leaves, from, to);
  }

  void pass(Leaves& leaves, double after, double until, Active* x) const override {
    for (std::size_t i = 0; i < parts_.size(); ++i)
      parts_[i]->pass(leaves, after, until, x + firsts_[i]);
  }

  [[nodiscard]] Active position(const Active* x, std::size_t asset) const override {
    return parts_[asset]->position(x + firsts_[asset], 0);
  }
  Active position_of(Leaves& leaves, double level, std::size_t asset) const override {
    return parts_[asset]->position_of(leaves, level, 0);
  }
  Active asset_at(Leaves& leaves, const Active& position, std::size_t asset) const override {
    return parts_[asset]->asset_at(leaves, position, 0);
  }
  Active bridge_variance(Leaves& leaves, const TapedStep& step, const Active* from,
                         const Active* to, const Active& around, std::size_t asset) const override {
    return parts_[asset]->bridge_variance(leaves, step, from + firsts_[asset], to + firsts_[asset],
                                          around, 0);
  }

 private:
  TWINPATH_NOINLINE static const Row& mixed(Tape& tape, const std::vector<double>& weights,
                                            const Active* dw) {
    Row& row = tape.fresh_value();
    assign(row, [&](At at) {
      Pack sum = 0.0;
      for (std::size_t j = 0; j < weights.size(); ++j) sum += weights[j] * dw[j][at];
      return sum;
    });
    return row;
  }

  std::vector<TapedModelPtr> parts_;
  // L and C^-1 L.
  Matrix loadings_, inverse_;
  Places pairs_;
  // The first row of each part, and the parts that have a factor.
  std::vector<std::size_t> firsts_, with_factor_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
