// Turns a formula into a kernel at run time.
#pragma once

#include <cstddef>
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

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
