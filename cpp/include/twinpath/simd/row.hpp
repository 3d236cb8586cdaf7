// Paths are simulated in blocks. A row holds one quantity for each path of a block.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <numeric>
#include <type_traits>
#include <vector>

#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// It is the same on every instruction set, and so large that an indirect call a block is free.
inline constexpr std::size_t block_paths = 64;

// Names the pack of a row that starts at this lane.
struct At {
  std::size_t lane;
};

struct alignas(64) Row {
  using Real = Pack;
  std::array<double, block_paths> lanes;

  TWINPATH_INLINE Pack operator[](At at) const { return Pack::load(&lanes[at.lane]); }
  TWINPATH_INLINE void set(At at, const Pack& x) { x.store(&lanes[at.lane]); }
  void fill(double x) {
    TWINPATH_UNROLL for (std::size_t lane = 0; lane < block_paths; lane += pack_lanes) {
      set({lane}, x);
    }
  }
};

using Rows = std::vector<Row>;

inline constexpr Row zero_row{};

// Code that is a template on its kind of row, `R`, is compiled on Row and recorded on SymbolRow.
template <class R>
inline constexpr bool is_recorded = !std::is_same_v<R, Row>;

// The kind of row that a pointer or a reference leads to.
template <class Handle>
using RowBehind = std::decay_t<std::remove_pointer_t<Handle>>;

template <class R = Row>
R filled_row(double x) {
  R row;
  row.fill(x);
  return row;
}

// The same state on every path.
inline Rows filled_rows(const std::vector<double>& state) {
  Rows rows(state.size());
  for (std::size_t i = 0; i < state.size(); ++i) rows[i].fill(state[i]);
  return rows;
}

// Packs must never pass through memory between the operations of `body`, hence the flattening.
template <class R = Row, class Body>
TWINPATH_FLATTEN void for_each_pack(const Body& body) {
  constexpr std::size_t stride = is_recorded<R> ? block_paths : pack_lanes;
  for (std::size_t lane = 0; lane < block_paths; lane += stride) body(At{lane});
}

template <class R, class Formula>
void assign(R& row, const Formula& formula) {
  for_each_pack<R>([&](At at) { row.set(at, formula(at)); });
}

TWINPATH_INLINE Mask finite_lanes(const Pack& x) {
  return abs(x) <= std::numeric_limits<double>::max();
}

// Leaves NaN in `failed_lanes` wherever a row is not finite, and the other lanes as they were.
TWINPATH_NOINLINE void mark_not_finite(const Row* rows, std::size_t count, Row& failed_lanes) {
  assign(failed_lanes, [&](At at) {
    Mask finite = finite_lanes(0.0);
    for (std::size_t i = 0; i < count; ++i) finite = finite & finite_lanes(rows[i][at]);
    return where(finite, failed_lanes[at], std::numeric_limits<double>::quiet_NaN());
  });
}
inline void mark_not_finite(const Row& row, Row& failed_lanes) {
  mark_not_finite(&row, 1, failed_lanes);
}

// With 0 in the lanes that are infinite or NaN.
template <class Real>
TWINPATH_INLINE Real zero_unless_finite(const Real& x) {
  return where(abs(x) <= std::numeric_limits<double>::max(), x, 0.0);
}

inline double sum_paths(const Row& row) {
  return std::accumulate(row.lanes.begin(), row.lanes.end(), 0.0);
}

template <class R = Row, class Condition>
bool any_path(const Condition& condition) {
  bool found = false;
  for_each_pack<R>([&](At at) { found = found || any(condition(at)); });
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
