// A kernel for a formula that is defined at run time. It is recorded once, and then interpreted.
#pragma once

#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "twinpath/stepping/kernel.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TracedKernel {
 public:
  using Input = StepInput<std::vector<Symbol>, std::vector<Symbol>>;
  using Formula = std::function<std::vector<Symbol>(const Input&)>;

  TracedKernel(std::size_t dimension, std::size_t noises, Formula formula)
      : formula_(std::move(formula)), dimension_(dimension), noises_(noises) {
    Recording recording;
    const std::vector<Symbol> inputs = inputs_of(recording, dimension + 2 + noises);
    const Symbol* times = &inputs[dimension];
    Program& program = recording.program;
    for (const Symbol& output :
         formula_({times[0], times[1], {inputs.data(), times}, {times + 2, times + 2 + noises}})) {
      program.outputs.push_back(output.index_in(recording));
      // The output may overwrite the state, so a result that is a row of the state is copied first.
      if (program.outputs.back() < dimension)
        program.outputs.back() = maximum(output, output).index_in(recording);
    }
    fuse_multiplications(program);
    outputs_ = program.outputs;
    Interpreter::Layout layout{{0, program.nodes.size()}, {outputs_}};
    constexpr std::size_t state = Interpreter::first_given;
    for (std::size_t i = 0; i < dimension; ++i) layout.fixed[i] = {state, i};
    for (std::size_t i = 0; i < 2; ++i) layout.fixed[dimension + i] = {state + 1 + i, 0};
    for (std::size_t j = 0; j < noises; ++j) layout.fixed[dimension + 2 + j] = {state + 3, j};
    interpreter_ = Interpreter(program.nodes, layout);
  }

  void operator()(const Increment& step, const Row* x, Row* out, Rows& scratch) const {
    if (scratch.size() < interpreter_.rows()) scratch.resize(interpreter_.rows());
    const Interpreter::Given given = {x, step.t, step.h, step.dw};
    interpreter_.run(0, scratch.data(), given);
    for (std::size_t i = 0; i < outputs_.size(); ++i)
      assign(out[i], [&source = interpreter_.value(outputs_[i], scratch.data(), given)](At at) {
        return source[at];
      });
  }

  void operator()(const IncrementOf<SymbolRow>& step, const SymbolRow* x, SymbolRow* out,
                  std::vector<SymbolRow>& /*scratch*/) const {
    Input in{step.t->symbol, step.h->symbol, std::vector<Symbol>(dimension_),
             std::vector<Symbol>(noises_)};
    for (std::size_t i = 0; i < dimension_; ++i) in.x[i] = x[i].symbol;
    for (std::size_t j = 0; j < noises_; ++j) in.dw[j] = step.dw[j].symbol;
    for (const Symbol& result : formula_(in)) (out++)->symbol = result;
  }

 private:
  Formula formula_;
  std::size_t dimension_, noises_;
  Interpreter interpreter_;
  std::vector<std::size_t> outputs_;
};

// formula(StepInput) returns any list of symbols. The kernel keeps it, so it must own what it
// reads.
template <class Formula>
Kernel traced_kernel(std::size_t dimension, std::size_t noises, const Formula& formula) {
  return TracedKernel(dimension, noises, [formula](const TracedKernel::Input& in) {
    const auto results = formula(in);
    return std::vector<Symbol>(results.begin(), results.end());
  });
}

inline Kernel traced_payoff(const Program& program, std::size_t dimension) {
  program.check("the payoff", dimension, 1);
  return traced_kernel(dimension, 0, [program](const auto& in) { return evaluate(program, in.x); });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
