// An SDE given as programs, in the form that UserDynamics takes. Its compiled sibling is
// CompiledSde.
#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/expression/interpreter.hpp"
#include "twinpath/expression/symbol.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// A kernel from a formula, by running it once on symbols.
template <class Formula>
Kernel traced_kernel(std::size_t dimension, std::size_t noises, const Formula& formula) {
  Recording recording;
  std::size_t inputs = 0;
  const auto symbols = [&](std::size_t count) {
    std::vector<Symbol> fresh;
    while (fresh.size() < count) fresh.emplace_back(recording, Node{Op::input, {inputs++}, 0});
    return fresh;
  };
  const auto x = symbols(dimension);
  const auto times = symbols(2);
  const StepInput<std::vector<Symbol>, std::vector<Symbol>> in{times[0], times[1], x,
                                                               symbols(noises)};
  for (const Symbol& output : formula(in))
    recording.program.outputs.push_back(output.index_in(recording));
  return Interpreter(std::move(recording.program), dimension);
}

inline Kernel traced_payoff(const Program& program, std::size_t dimension) {
  program.check("the payoff", dimension, 1);
  return traced_kernel(dimension, 0, [&](const auto& in) { return evaluate(program, in.x); });
}

class TracedSde {
 public:
  static constexpr bool may_have_twin_path = true;

  explicit TracedSde(SdePrograms programs) : programs_(std::move(programs)) { programs_.check(); }

  [[nodiscard]] const TracedSde& model() const { return *this; }
  [[nodiscard]] std::vector<double> initial_state() const { return programs_.x0; }
  [[nodiscard]] std::vector<double> zero_noise() const {
    return std::vector<double>(programs_.noises());
  }
  [[nodiscard]] double rate() const { return programs_.rate; }
  [[nodiscard]] bool may_read_time() const {
    return programs_.drift.reads(0) || programs_.diffusion.reads(0);
  }
  [[nodiscard]] bool is_twin() const { return programs_.eps == 0; }
  [[nodiscard]] bool has_twin_path() const { return programs_.twin_path.has_value(); }
  [[nodiscard]] std::optional<double> twin_value() const { return programs_.twin_value; }

  [[nodiscard]] TracedSde twin() const {
    SdePrograms unperturbed = programs_;
    unperturbed.eps = 0;
    return TracedSde(unperturbed);
  }

  template <class Real>
  [[nodiscard]] std::vector<Real> drift(const Real& t, const std::vector<Real>& x) const {
    return evaluate(programs_.drift, joined<Real>({t, programs_.eps}, x));
  }

  template <class Real>
  [[nodiscard]] std::vector<std::vector<Real>> diffusion(const Real& t,
                                                         const std::vector<Real>& x) const {
    const auto entries = evaluate(programs_.diffusion, joined<Real>({t, programs_.eps}, x));
    std::vector<std::vector<Real>> rows(x.size());
    for (std::size_t i = 0; i < entries.size(); ++i)
      rows[i / programs_.noises()].push_back(entries[i]);
    return rows;
  }

  template <class Real>
  [[nodiscard]] std::vector<Real> twin_path(const Real& t, const std::vector<Real>& w) const {
    if (!programs_.twin_path) refuse("the SDE has no twin_path");
    return evaluate(*programs_.twin_path, joined<Real>({t}, w));
  }

  // A kernel from formula(model, StepInput).
  template <class Formula>
  [[nodiscard]] Kernel kernel(const Formula& formula) const {
    return traced_kernel(programs_.x0.size(), programs_.noises(),
                         [&](const auto& in) { return formula(*this, in); });
  }

 private:
  template <class Real>
  static std::vector<Real> joined(std::vector<Real> first, const std::vector<Real>& rest) {
    for (const Real& value : rest) first.push_back(value);
    return first;
  }

  SdePrograms programs_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
