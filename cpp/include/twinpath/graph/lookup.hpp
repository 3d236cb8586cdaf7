// The three ways to read a Table, for every kind of Real. All are constant between knots, so an
// interpolation that is built from them gets its slope from the arithmetic around them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "twinpath/graph/table.hpp"
#include "twinpath/simd/dual.hpp"

namespace twinpath::detail {

inline namespace TWINPATH_ABI {

// An index for each lane, in the low half of its word.
using Indices = std::array<std::uint64_t, pack_lanes>;

// The nearest whole numbers from 0 to `last`. A NaN gives 0.
TWINPATH_INLINE Indices nearest_indices(const Pack& x, std::size_t last) {
  Indices indices;
  const Pack within = as_rounded(at_most(at_least(0.0, x), static_cast<double>(last)));
  bits_of(within + 0x1p52).store(indices.data());
  return indices;
}

TWINPATH_INLINE Indices buckets_of(const Table& knots, const Pack& x) {
  return nearest_indices((x - knots.origin()) * knots.density(), knots.buckets() - 1);
}

TWINPATH_NOINLINE Indices counts_below(const Table& knots, const Pack& x) {
  Indices counts = buckets_of(knots, x);
  const Lanes points = lanes_of(x);
  for (std::size_t lane = 0; lane < points.size(); ++lane)
    counts[lane] = knots.count(points[lane], static_cast<std::uint32_t>(counts[lane]));
  return counts;
}

// A NaN stays one.
TWINPATH_NOINLINE Pack read_table(Lookup how, const TablePtr& shared, const Pack& x) {
  const Table& table = *shared;
  const Indices places =
      how == Lookup::entry ? nearest_indices(x, table.size() - 1) : counts_below(table, x);
  Pack found = 0.0;
  if (how != Lookup::piece) {
    Lanes entries;
    for (std::size_t lane = 0; lane < entries.size(); ++lane)
      entries[lane] = table[static_cast<std::uint32_t>(places[lane])];
    found = Pack::load(entries.data());
    if (how == Lookup::cell) found = where(found == x && x < infinity, 1.0, 0.0);
  }
  if (how != Lookup::entry)
    found += as_rounded(from_bits(WordPack::load(places.data()) | bits_of(0x1p52)) - 0x1p52);
  return where(is_nan(x), x, found);
}

inline double read_table(Lookup how, const TablePtr& table, double x) {
  return lanes_of(read_table(how, table, Pack(x)))[0];
}

template <class Real>
Dual<Real> read_table(Lookup how, const TablePtr& table, const Dual<Real>& x) {
  return read_table(how, table, x.value);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
