// Finds a stochastic-volatility model in a traced SDE, so that its asset's own noise can be
// integrated out.
//
// Take dS = S (a dt + s . dB), where a, s and the other components do not read S, and one of those
// has noise. That noise is some Brownian motion Z. With p the part of s along it, S is lognormal
// given Z, and
//
//   d log(forward) = (a - p^2 / 2) dt + p dZ,   d(variance) = (|s|^2 - p^2) dt.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/graph/evaluate.hpp"
#include "twinpath/graph/sde_programs.hpp"
#include "twinpath/graph/symbol.hpp"
#include "twinpath/models/capabilities.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// For each node, the power of one positive input that it is proportional to, or NaN if there is
// none.
inline std::vector<double> powers_of(const Program& program, std::size_t input) {
  constexpr double none = std::numeric_limits<double>::quiet_NaN();
  std::vector<double> powers;
  const auto is_zero = [&](std::size_t i) {
    return program.nodes[i].op == Op::constant && program.nodes[i].value == 0;
  };
  const auto shared = [&](std::size_t one, std::size_t other) {
    if (is_zero(one) || is_zero(other)) return powers[one] + powers[other];
    return powers[one] == powers[other] ? powers[one] : none;
  };
  const auto power_of = [&](const Node& node) {
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case Op::constant:
        return 0.0;
      case Op::input:
        return a == input ? 1.0 : 0.0;
      case Op::negative:
      case Op::abs:
        return powers[a];
      case Op::sqrt:
        return powers[a] / 2;
      case Op::multiply:
        return powers[a] + powers[b];
      case Op::divide:
        return powers[a] - powers[b];
      case Op::add:
      case Op::subtract:
      case Op::maximum:
      case Op::minimum:
        return shared(a, b);
      case Op::less:
      case Op::less_equal:
      case Op::equal:
      case Op::not_equal:
        return 0 * shared(a, b);
      case Op::where:
        return (0 * powers[a]) + shared(b, c);
      case Op::power:
        if (program.nodes[b].op == Op::constant) return powers[a] * program.nodes[b].value;
        return powers[a] == 0 && powers[b] == 0 ? 0.0 : none;
      default:
        return powers[a] == 0 ? 0.0 : none;
    }
  };
  for (const Node& node : program.nodes) powers.push_back(power_of(node));
  return powers;
}

// Whether the asset's drift is zero, or the asset times a function of time. The program's inputs
// are the time, eps and then the state.
inline bool grows_in_proportion(Program drift, const std::vector<double>& start) {
  constexpr std::size_t asset = 2;
  drift.outputs.resize(1);
  const Node& whole = drift.nodes[drift.outputs[0]];
  if (whole.op == Op::constant) return whole.value == 0;
  const std::vector<std::size_t> uses = drift.uses();
  for (std::size_t i = 0; i < uses.size(); ++i) {
    const std::size_t input = drift.nodes[i].op == Op::input ? drift.nodes[i].operands[0] : 0;
    if (uses[i] > 0 && input > asset && input < asset + start.size()) return false;
  }
  return start[0] > 0 && powers_of(drift, asset)[drift.outputs[0]] == 1;
}

// The one component besides the asset that has noise, if the equation has that form. It is proved
// from the programs.
template <class Sde>
std::optional<std::size_t> factor_of(const Sde& sde) {
  const std::size_t size = sde.initial_state().size();
  Recording recording;
  std::vector<Symbol> x = inputs_of(recording, size + 1);
  const Symbol t = x.back();
  x.pop_back();
  const std::vector<Symbol> drift = sde.drift(t, x);
  const auto diffusion = sde.diffusion(t, x);
  const std::size_t zero = Symbol(0.0).index_in(recording);
  // Each coefficient's node, by its component.
  std::vector<std::pair<std::size_t, std::size_t>> nodes;
  std::set<std::size_t> noisy;
  for (std::size_t i = 0; i < size; ++i) {
    nodes.emplace_back(i, drift[i].index_in(recording));
    for (const Symbol& loading : diffusion[i]) {
      nodes.emplace_back(i, loading.index_in(recording));
      if (nodes.back().second != zero) noisy.insert(i);
    }
  }
  const std::vector<double> powers = powers_of(recording.program, 0);
  for (const auto& [component, node] : nodes) {
    if (node != zero && powers[node] != (component == 0 ? 1 : 0)) return std::nullopt;
  }
  return noisy.size() == 2 && *noisy.begin() == 0 ? std::optional(*noisy.rbegin()) : std::nullopt;
}

// The equation on Z alone. Its state is the model's, with the asset in ConditionalRows.
template <class Sde>
std::optional<SdePrograms> factor_equation(const Sde& sde) {
  SdePrograms reduced;
  reduced.x0 = sde.initial_state();
  if (!(reduced.x0[0] > 0) || reduced.x0.size() == max_dimension || sde.zero_noise().size() < 2)
    return std::nullopt;
  const std::optional<std::size_t> factor = factor_of(sde);
  if (!factor) return std::nullopt;
  constexpr auto variance_row = static_cast<std::ptrdiff_t>(ConditionalRows::variance);
  reduced.x0[0] = 0;
  reduced.x0.insert(reduced.x0.begin() + variance_row, 0);

  Recording recording;
  const std::vector<Symbol> inputs = inputs_of(recording, 2 + reduced.x0.size());
  std::vector<Symbol> x(inputs.begin() + 2, inputs.end());
  x.erase(x.begin() + variance_row);
  x[0] = 1.0;
  std::vector<Symbol> drift = sde.drift(inputs[0], x);
  const auto rows = sde.diffusion(inputs[0], x);
  std::vector<Symbol> loadings(x.size());
  loadings[*factor] = sqrt(dot(rows[*factor], rows[*factor]));
  loadings[0] =
      where(loadings[*factor] > 1e-150, dot(rows[0], rows[*factor]) / loadings[*factor], 0.0);
  drift[0] -= 0.5 * loadings[0] * loadings[0];
  drift.insert(drift.begin() + variance_row, dot(rows[0], rows[0]) - (loadings[0] * loadings[0]));
  loadings.insert(loadings.begin() + variance_row, 0.0);
  for (std::size_t i = 0; i < drift.size(); ++i) {
    reduced.drift.outputs.push_back(drift[i].index_in(recording));
    reduced.diffusion.outputs.push_back(loadings[i].index_in(recording));
  }
  const std::vector<Node>& nodes = reduced.drift.nodes = reduced.diffusion.nodes =
      recording.program.nodes;
  const bool is_finite = std::all_of(nodes.begin(), nodes.end(),
                                     [](const Node& node) { return std::isfinite(node.value); });
  return is_finite && nodes.size() <= max_operations ? std::optional(reduced) : std::nullopt;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
