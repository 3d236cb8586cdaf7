// A traced SDE on a tape, by Euler's scheme. Its places are those of TracedSde::parameters().
#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/expression/sde_programs.hpp"
#include "twinpath/models/taped_model.hpp"
#include "twinpath/models/user/sde_model.hpp"
#include "twinpath/models/user/traced_sde.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TapedSde final : public TapedModel {
 public:
  explicit TapedSde(SdePrograms programs) : sde_(std::move(programs)) {
    rows = sde_.x0.size();
    if (!sde_.correlation.empty()) loadings_ = cholesky_factor(sde_.correlation);
    // The correlations come last, and are left to differences.
    for (std::size_t k = 0; 2 * k < loadings_.size() * (loadings_.size() - 1); ++k)
      unfit.push_back(rows + 2 + sde_.params.size() + k);
    work = 4 + (0.1 * static_cast<double>(sde_.drift.nodes.size() + sde_.diffusion.nodes.size()));
  }

  // A jump in a coefficient is missed by a path's derivative, and a root may be infinitely steep.
  static bool is_smooth(const Program& program) {
    std::vector<bool> varies(program.nodes.size());
    for (std::size_t i = 0; i < varies.size(); ++i) {
      const Node& node = program.nodes[i];
      varies[i] = node.op == Op::input && node.operands[0] > 0;
      for (std::size_t k = 0; k < arity(node.op); ++k)
        varies[i] = varies[i] || varies[node.operands[k]];
      if (!varies[i] || node.op == Op::input) continue;
      const Node& exponent = program.nodes[node.operands[1]];
      const bool is_root =
          node.op == Op::power && (exponent.op != Op::constant || exponent.value < 1);
      if (is_root || node.op == Op::sqrt ||
          (may_jump(node) && (node.op != Op::where || varies[node.operands[0]])))
        return false;
    }
    return true;
  }

  void start(Leaves& leaves, Active* x) const override {
    for (std::size_t i = 0; i < rows; ++i) x[i] = leaves(i, sde_.x0[i]);
  }

  void step(Leaves& leaves, const TapedStep& step, Active* x) const override {
    std::vector<Active> inputs = {step.t, leaves(rows, sde_.eps)};
    inputs.insert(inputs.end(), x, x + rows);
    for (std::size_t k = 0; k < sde_.params.size(); ++k)
      inputs.push_back(leaves(rows + 2 + k, sde_.params[k].second));
    const std::vector<Active> drift = evaluate(sde_.drift, inputs);
    const std::vector<Active> diffusion = evaluate(sde_.diffusion, inputs);
    const std::size_t noises = sde_.noises();
    std::vector<Active> dw(step.dw, step.dw + noises);
    for (std::size_t i = 0; i < loadings_.size(); ++i) {
      dw[i] = loadings_[i][i] * step.dw[i];
      for (std::size_t j = 0; j < i; ++j) dw[i] += loadings_[i][j] * step.dw[j];
    }
    for (std::size_t i = 0; i < rows; ++i) {
      x[i] += drift[i] * step.h;
      for (std::size_t j = 0; j < noises; ++j) x[i] += diffusion[(i * noises) + j] * dw[j];
    }
  }

  Active component(Leaves& /*leaves*/, const Active* x, std::size_t index) const override {
    return x[index];
  }
  Active interest(Leaves& leaves, double from, double to) const override {
    return (to - from) * leaves(rows + 1, sde_.rate);
  }

 private:
  SdePrograms sde_;
  Matrix loadings_;
};

// From the correlations below the diagonal, row by row.
inline Input as_matrix(const Input& pairs, std::size_t size, std::vector<double>& scales) {
  Input matrix{pairs.name, {size, size}, Places(size * size, Input::nowhere)};
  auto place = pairs.places.begin();
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      scales[*place] = 0.5;
      matrix.places[(i * size) + j] = matrix.places[(j * size) + i] = *place++;
    }
  }
  return matrix;
}

inline ModelRecipe traced_recipe(const SdePrograms& programs) {
  const auto bind = [sde = TracedSde(programs)] {
    return std::make_shared<SdeModel<TracedSde>>(sde);
  };
  const auto taped = [programs](Method method, const Places& /*own*/) -> TapedModelPtr {
    const bool fits = method == Method::euler && TapedSde::is_smooth(programs.drift) &&
                      TapedSde::is_smooth(programs.diffusion);
    return fits ? std::make_shared<TapedSde>(programs) : nullptr;
  };
  return {bind, [bind, taped, noises = programs.correlation.size()](double maturity) {
            Parametrisation found = named_parameters(bind(), maturity);
            if (noises > 1)
              found.inputs.back() = as_matrix(found.inputs.back(), noises, found.scales);
            found.taped = taped;
            return found;
          }};
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
