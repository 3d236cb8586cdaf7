// The three ways to read a Table, for every kind of Real. All are constant between knots, so an
// interpolation that is built from them gets its slope from the arithmetic around them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "twinpath/market/table.hpp"
#include "twinpath/simd/dual.hpp"

namespace twinpath::detail {

inline namespace TWINPATH_ABI {

// Calls visit(lane, how many knots are below that lane's x). A NaN has none below it.
template <class Visitor>
TWINPATH_INLINE void for_each_count(const Table& knots, const Pack& x, const Visitor& visit) {
  const Pack place = (x - knots.origin()) * knots.density();
  const Lanes buckets = lanes_of(where(place > 0.0, at_most(place, knots.last_bucket()), 0.0));
  const Lanes points = lanes_of(x);
  for (std::size_t lane = 0; lane < points.size(); ++lane)
    visit(lane, knots.count(points[lane], static_cast<int>(buckets[lane])));
}

// A NaN stays one.
TWINPATH_NOINLINE Pack read_table(Lookup how, const TablePtr& shared, const Pack& x) {
  const Table& table = *shared;
  const auto size = static_cast<double>(table.size());
  Lanes found = lanes_of(how == Lookup::entry ? where(x > 0.0, at_most(x, size - 1), 0.0) : x);
  if (how == Lookup::entry) {
    for (double& lane : found) lane = table[static_cast<std::size_t>(static_cast<int>(lane))];
  } else {
    for_each_count(
        table, x, [&, closed = how == Lookup::cell](std::size_t lane, std::size_t count) {
          found[lane] = static_cast<int>(count) + (closed && table[count] == found[lane] ? 1 : 0);
        });
    found = lanes_of(at_most(Pack::load(found.data()), size));
  }
  return where(is_nan(x), x, Pack::load(found.data()));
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
