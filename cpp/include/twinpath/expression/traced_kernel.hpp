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
  const std::vector<Symbol> inputs = inputs_of(recording, dimension + 2 + noises);
  const Symbol* times = &inputs[dimension];
  const StepInput<std::vector<Symbol>, std::vector<Symbol>> in{
      times[0], times[1], {inputs.data(), times}, {times + 2, times + 2 + noises}};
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
