// Recognises Heston's model in a traced SDE, in the price or in its logarithm, and restates a
// question for the built-in one. That has an exact variance step, conditioning and hedges, and is a
// thousand times faster where the variance reaches zero.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "engine.hpp"
#include "twinpath/graph/evaluate.hpp"
#include "twinpath/products/cash_flow_recording.hpp"

namespace twinpath::engine {

// A sum of multiples of S^a v^b, by (a, b), for a positive asset S and variance v. Coefficients are
// matched by this algebra and not at trial points, so that no cap or rare branch can be missed.
class PowerSum {
 public:
  using Powers = std::pair<double, double>;
  // Empty where a value is no such sum.
  using Value = std::optional<PowerSum>;

  explicit PowerSum(double factor, Powers powers = {}) { add(powers, factor); }

  // A floor under the variance of at most `floor` is taken for a guard against a negative root.
  static std::vector<Value> outputs_of(const detail::Program& program,
                                       const std::vector<Value>& inputs, double floor) {
    std::vector<Value> values;
    values.reserve(program.nodes.size());
    for (const detail::Node& node : program.nodes) {
      if (node.op == Op::input || node.op == Op::constant) {
        values.push_back(node.op == Op::input ? inputs[node.operands[0]] : PowerSum(node.value));
        continue;
      }
      const Value& a = node.operand(0, values);
      const Value& b = node.operand(1, values);
      const Value& c = node.operand(2, values);
      values.push_back(a && b && c ? result_of(node, *a, *b, *c, floor) : std::nullopt);
    }
    std::vector<Value> outputs;
    outputs.reserve(program.outputs.size());
    for (const std::size_t output : program.outputs) outputs.push_back(values[output]);
    return outputs;
  }

  // The multiples of these two terms. They are NaN if the value has any other.
  static std::array<double, 2> multiples(const Value& value, Powers first, Powers second) {
    std::array<double, 2> found{};
    if (!value) return {NAN, NAN};
    for (const auto& [powers, factor] : value->terms_) {
      if (powers != first && powers != second) return {NAN, NAN};
      found[powers == first ? 0 : 1] = factor;
    }
    return found;
  }

 private:
  using Op = detail::Op;

  void add(Powers powers, double factor) {
    terms_[powers] += factor;
    if (terms_[powers] == 0) terms_.erase(powers);
  }

  // It is NaN unless the sum is a constant.
  [[nodiscard]] double constant() const { return multiples(*this, {}, {})[0]; }
  [[nodiscard]] bool is_positive() const {
    return terms_.size() == 1 && terms_.begin()->second > 0;
  }

  [[nodiscard]] Value times(const Value& other) const {
    constexpr std::size_t most_terms = 64;
    if (!other || terms_.size() * other->terms_.size() > most_terms) return std::nullopt;
    PowerSum product(0);
    for (const auto& [own, factor] : terms_) {
      for (const auto& [its, other_factor] : other->terms_)
        product.add({own.first + its.first, own.second + its.second}, factor * other_factor);
    }
    return product;
  }

  [[nodiscard]] Value to_the(double exponent) const {
    if (terms_.size() != 1 || !std::isfinite(exponent)) return std::nullopt;
    const auto& [powers, factor] = *terms_.begin();
    return PowerSum(std::pow(factor, exponent),
                    {powers.first * exponent, powers.second * exponent});
  }

  [[nodiscard]] bool is_floor_under(const PowerSum& other, double floor) const {
    if (!other.is_positive()) return false;
    const bool is_variance = multiples(other, {0, 1}, {0, 1})[0] == 1;
    return constant() <= (is_variance ? floor : 0);
  }

  static Value result_of(const detail::Node& node, PowerSum a, const PowerSum& b, const PowerSum& c,
                         double floor) {
    if (!std::isnan(a.constant() + b.constant() + c.constant()))
      return PowerSum(detail::operate(node, a.constant(), b.constant(), c.constant()));
    if (node.op == Op::add || node.op == Op::subtract) {
      for (const auto& [powers, factor] : b.terms_)
        a.add(powers, node.op == Op::add ? factor : -factor);
      return a;
    }
    if (node.op == Op::negative) return a.times(PowerSum(-1));
    if (node.op == Op::multiply) return a.times(b);
    if (node.op == Op::divide) return a.times(b.to_the(-1));
    if (node.op == Op::sqrt) return a.to_the(0.5);
    if (node.op == Op::power) return a.to_the(b.constant());
    if (node.op == Op::abs && a.is_positive()) return a;
    if (node.op == Op::maximum && b.is_floor_under(a, floor)) return a;
    if (node.op == Op::maximum && a.is_floor_under(b, floor)) return b;
    return std::nullopt;
  }

  std::map<Powers, double> terms_;
};

// Which component of an SDE is the asset, and whether it is the asset's logarithm.
struct HestonForm {
  std::size_t asset = 0;
  bool is_log = false;

  // Empty unless the SDE is Heston's model in this form.
  [[nodiscard]] std::optional<Tagged> model_of(const detail::SdePrograms& sde) const {
    const double power = is_log ? 0 : 1;
    const double v0 = sde.x0[1 - asset];
    // The inputs are the time, eps, the state and the parameters.
    std::vector<PowerSum::Value> inputs = {std::nullopt, PowerSum(sde.eps), {}, {}};
    if (!is_log) inputs[2 + asset] = PowerSum(1, {1, 0});
    inputs[3 - asset] = PowerSum(1, {0, 1});
    for (const auto& entry : sde.params) inputs.emplace_back(entry.second);
    // It moves a price by under a ten-millionth of the spot.
    const double floor = 1e-6 * v0;
    const auto drift = PowerSum::outputs_of(sde.drift, inputs, floor);
    const auto diffusion = PowerSum::outputs_of(sde.diffusion, inputs, floor);
    const auto [growth, of_variance] = PowerSum::multiples(drift[asset], {power, 0}, {power, 1});
    const auto [inflow, outflow] = PowerSum::multiples(drift[1 - asset], {0, 0}, {0, 1});
    const auto loading = [&](std::size_t component, std::size_t noise) {
      const PowerSum::Powers powers{component == asset ? power : 0, 0.5};
      return PowerSum::multiples(diffusion[(component * sde.noises()) + noise], powers, powers)[0];
    };
    const auto covariance = [&](std::size_t first, std::size_t second) {
      double sum = 0;
      for (std::size_t i = 0; i < sde.noises(); ++i) {
        for (std::size_t j = 0; j < sde.noises(); ++j) {
          const double independent = i == j ? 1 : 0;
          sum += loading(first, i) * loading(second, j) *
                 (sde.correlation.empty() ? independent : sde.correlation[i][j]);
        }
      }
      return sum;
    };
    const auto is_near = [](double a, double b) { return std::abs(a - b) <= 1e-12; };
    const double xi = std::sqrt(covariance(1 - asset, 1 - asset));
    const double spot = is_log ? std::exp(sde.x0[asset]) : sde.x0[asset];
    if (!is_near(covariance(asset, asset), 1) || !is_near(of_variance, is_log ? -0.5 : 0) ||
        !(xi > 0 && inflow > 0 && outflow < 0 && v0 >= 0 && spot > 0 && std::isfinite(spot)))
      return std::nullopt;
    Tagged model{"Heston", {}};
    for (const auto& [name, value] : {std::pair("spot", spot),
                                      {"v0", v0},
                                      {"kappa", -outflow},
                                      {"theta", -inflow / outflow},
                                      {"xi", xi},
                                      {"rho", std::clamp(covariance(0, 1) / xi, -1.0, 1.0)},
                                      {"rate", sde.rate},
                                      {"dividend", sde.rate - growth}})
      model.fields[name] = Tagged::Numbers{value};
    return model;
  }

  // The same cash flows from the built-in model's state. Empty if that cannot give them.
  [[nodiscard]] std::optional<detail::CashFlowProgram> restated(
      const detail::CashFlowProgram& program) const {
    using detail::Op;
    using detail::Symbol;
    detail::CashFlowRecording rewritten(program.assets);
    std::vector<Symbol> observed;
    for (detail::Observation seen : program.observations) {
      const bool is_asset = seen.component == asset;
      if (seen.component > 1 || program.assets > 1 || (seen.has_bridge() && !is_asset))
        return std::nullopt;
      seen.component = is_asset ? 0 : 1;
      observed.push_back(rewritten.observe(seen));
    }
    // The exponential of a logarithm is taken out, so that a call is still recognised as one.
    const std::vector<detail::Node>& nodes = program.amounts.nodes;
    const auto is_logarithm = [&](std::size_t node) {
      const detail::Observation* seen = program.observed_by(node);
      return is_log && seen != nullptr && seen->component == asset;
    };
    std::vector<Symbol> values;
    values.reserve(nodes.size());
    for (const detail::Node& node : nodes) {
      if (node.op == Op::constant) {
        values.emplace_back(node.value);
      } else if (node.op == Op::input) {
        const Symbol& read = observed[node.operands[0]];
        values.push_back(is_logarithm(values.size()) ? log(read) : read);
      } else if (node.op == Op::exp && is_logarithm(node.operands[0])) {
        values.push_back(observed[nodes[node.operands[0]].operands[0]]);
      } else {
        values.push_back(detail::operate(node, values));
      }
    }
    for (std::size_t i = 0; i < program.times.size(); ++i)
      rewritten.pay(program.times[i], values[program.amounts.outputs[i]]);
    return rewritten.finish();
  }

  // Returns false if the trade cannot be restated. A Terminal becomes one cash flow, so that it may
  // be recognised, unless it is one of several side by side.
  bool restate(Trade& trade, bool is_side_by_side) const {
    auto& terms = trade.payoff.terms;
    if (trade.payoff.exercise_dates) return false;
    if (std::holds_alternative<Tagged>(terms)) return asset == 0 && !is_log;
    const bool stays_terminal = is_side_by_side && std::holds_alternative<detail::Program>(terms);
    if (const auto* terminal = std::get_if<detail::Program>(&terms)) {
      const double end = trade.maturity.value_or(0);
      const auto state = [end](std::size_t component) {
        return detail::Observation{detail::Observation::Kind::state, end, end, component};
      };
      // A component that it does not read is not observed.
      const auto read = [terminal](std::size_t own) {
        return terminal->reads(own) ? own : 1 - own;
      };
      terms = detail::CashFlowProgram{*terminal, {state(read(0)), state(read(1))}, {end}};
    }
    auto program = restated(std::get<detail::CashFlowProgram>(terms));
    if (!program) return false;
    terms = *program;
    if (!stays_terminal) return true;
    for (detail::Node& node : program->amounts.nodes) {
      if (node.op == detail::Op::input)
        node.operands[0] = program->observations[node.operands[0]].component;
    }
    terms = program->amounts;
    return true;
  }
};

// The question has been checked. An SDE that comes with a twin of its own is left as it is.
inline std::optional<Question> for_built_in_heston(const Question& question) {
  const auto* sde = std::get_if<detail::SdePrograms>(&question.model);
  if (sde == nullptr || sde->x0.size() != 2 || sde->twin_path || sde->twin_value)
    return std::nullopt;
  for (const HestonForm form : {HestonForm{0, false}, {0, true}, {1, false}, {1, true}}) {
    const std::optional<Tagged> model = form.model_of(*sde);
    if (!model) continue;
    Question restated{*model, question.trades, question.is_book};
    for (Trade& trade : restated.trades) {
      if (!form.restate(trade, !question.is_book && question.trades.size() > 1))
        return std::nullopt;
    }
    return restated;
  }
  return std::nullopt;
}

}  // namespace twinpath::engine
