// A Kernel is one formula on a block of paths, such as a scheme's step. It is written once, on any
// kind of row. On Row it runs as compiled code, and on SymbolRow it records its graph.
//
// Templates end here: all that follows joins kernels by one indirect call a block, so the build
// does not multiply.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/graph/interpreter.hpp"
#include "twinpath/graph/symbol.hpp"
#include "twinpath/stepping/state.hpp"
#include "twinpath/support/limits.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The times, and the increments of each noise, of one step. Under jumps they differ by path, and a
// path with h = 0 and dw = 0 stays where it is.
template <class R>
struct IncrementOf {
  const R* t = nullptr;
  const R* h = nullptr;
  const R* dw = nullptr;
};
using Increment = IncrementOf<Row>;

// The middle of a step, or of a piece of one, on some path that takes it. All paths are between the
// same two points of the grid, so that tells which coefficients hold for them all.
inline double time_within(const Increment& step) {
  const auto middle = [&](std::size_t lane) {
    return step.t->lanes[lane] + (0.5 * step.h->lanes[lane]);
  };
  double latest = middle(0);
  for (std::size_t lane = 1; step.h->lanes[0] == 0 && lane < block_paths; ++lane)
    latest = std::max(latest, middle(lane));
  // A path that stands on a knot, but for a rounding, has not passed it.
  return latest * (1 - 1e-14);
}
inline double time_within(const IncrementOf<SymbolRow>& step) {
  return step.t->symbol.recording()->time;
}

// What recording throws on meeting a formula that was written on Row alone.
struct NoGraph : std::logic_error {
  NoGraph() : std::logic_error("a kernel that has no graph was recorded") {}
};

// A function that is both compiled and recorded. Signature<R> is its type on rows of the kind R.
template <template <class> class Signature>
class OnAnyRow {
  template <class Formula, class R>
  static constexpr bool suits = std::is_constructible_v<std::function<Signature<R>>, Formula>;

 public:
  OnAnyRow() = default;

  template <
      class Formula,
      std::enable_if_t<std::is_class_v<Formula> && !std::is_same_v<Formula, OnAnyRow>, int> = 0>
  OnAnyRow(Formula formula) : formula_(std::make_shared<Formula>(std::move(formula))) {
    compiled_ = Caller<Formula, Signature<Row>>::call;
    if constexpr (suits<Formula, SymbolRow>)
      recorded_ = Caller<Formula, Signature<SymbolRow>>::call;
  }

  explicit operator bool() const { return compiled_ != nullptr; }

 protected:
  template <class R, class... Arguments>
  auto run(Arguments&&... arguments) const {
    if constexpr (is_recorded<R>) {
      if (recorded_ == nullptr) throw NoGraph();
      return recorded_(formula_.get(), std::forward<Arguments>(arguments)...);
    } else {
      return compiled_(formula_.get(), std::forward<Arguments>(arguments)...);
    }
  }

 private:
  template <class Formula, class Function>
  struct Caller;
  template <class Formula, class Result, class... Arguments>
  struct Caller<Formula, Result(Arguments...)> {
    using Pointer = Result (*)(const void*, Arguments...);
    static Result call(const void* formula, Arguments... arguments) {
      return (*static_cast<const Formula*>(formula))(arguments...);
    }
  };

  // Copies share it, as it never changes.
  std::shared_ptr<const void> formula_;
  typename Caller<void, Signature<Row>>::Pointer compiled_ = nullptr;
  typename Caller<void, Signature<SymbolRow>>::Pointer recorded_ = nullptr;
};

template <class R>
using KernelSignature = void(const IncrementOf<R>& step, const R* x, R* out,
                             std::vector<R>& scratch);

// `out` may be `x`. A kernel may grow `scratch`, and reads only the inputs that it needs.
struct Kernel : OnAnyRow<KernelSignature> {
  using OnAnyRow::OnAnyRow;

  template <class R>
  void operator()(const IncrementOf<RowBehind<R*>>& step, const R* x, R* out,
                  std::vector<R>& scratch) const {
    run<R>(step, x, out, scratch);
  }
};

// For a kernel that should see no noise.
inline constexpr std::array<Row, max_dimension> no_increments{};

template <std::size_t Size, class R>
std::array<typename R::Real, Size> load_rows(const R* rows, At at) {
  std::array<typename R::Real, Size> packs;
  for_indices(std::make_index_sequence<Size>(), [&](std::size_t i) { packs[i] = rows[i][at]; });
  return packs;
}

template <class Real, std::size_t Size, class R>
void store_rows(const std::array<Real, Size>& packs, R* rows, At at) {
  for_indices(packs, [&](std::size_t i) { rows[i].set(at, packs[i]); });
}

// A kernel from formula(StepInput), which returns an array.
template <std::size_t Dimension, std::size_t Noises, class Formula>
Kernel step_kernel(Formula formula) {
  return [formula](const auto& step, const auto* x, auto* out, auto& /*scratch*/) {
    using R = RowBehind<decltype(out)>;
    using Input =
        StepInput<std::array<typename R::Real, Dimension>, std::array<typename R::Real, Noises>>;
    for_each_pack<R>([&formula, step, x, out](At at) {
      const Input in{(*step.t)[at], (*step.h)[at], load_rows<Dimension>(x, at),
                     load_rows<Noises>(step.dw, at)};
      store_rows(formula(in), out, at);
    });
  };
}

// A kernel from a formula of the first rows of the state alone.
template <std::size_t Dimension, class Formula>
Kernel state_kernel(Formula formula) {
  return [formula](const auto& /*step*/, const auto* x, auto* out, auto& /*scratch*/) {
    for_each_pack<RowBehind<decltype(out)>>(
        [&](At at) { store_rows(formula(load_rows<Dimension>(x, at)), out, at); });
  };
}

inline Kernel copy_kernel(std::size_t rows) {
  return [rows](const auto& /*step*/, const auto* x, auto* out, auto& /*scratch*/) {
    std::copy_n(x, rows, out);
  };
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
