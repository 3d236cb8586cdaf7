// A local volatility or a leverage, as a table over time and the asset.
#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/graph/lookup.hpp"

namespace twinpath {
inline namespace TWINPATH_ABI {

// values[time][spot], bilinear between its knots and flat outside them.
class Surface {
 public:
  Surface(double value = 0) : Surface({0.0}, {0.0}, {{value}}) {}
  Surface(const std::vector<double>& times, const std::vector<double>& spots,
          const std::vector<std::vector<double>>& values) {
    check(times, spots, values);
    times_ = Axis(times);
    spots_ = Axis(spots);
    std::vector<double> flat;
    for (const std::vector<double>& row : values) flat.insert(flat.end(), row.begin(), row.end());
    values_ = detail::table_of(std::move(flat));
  }

  [[nodiscard]] std::vector<double> times() const { return times_.knots->values(); }
  [[nodiscard]] std::vector<double> spots() const { return spots_.knots->values(); }
  [[nodiscard]] double node(std::size_t time, std::size_t spot) const {
    return (*values_)[(time * spots_.knots->size()) + spot];
  }

  // On numbers, or on the Real of a model or a product.
  template <class Time, class Spot,
            class Real = std::conditional_t<
                std::is_arithmetic_v<Spot>,
                std::conditional_t<std::is_arithmetic_v<Time>, double, Time>, Spot>>
  Real operator()(const Time& time, const Spot& spot) const {
    const std::pair<Real, Real> row = times_.place(Real(time));
    const std::pair<Real, Real> column = spots_.place(Real(spot));
    const auto width = static_cast<double>(spots_.knots->size());
    const auto along_row = [&](const Real& first) -> Real {
      const Real left = entry(values_, first);
      return left + (column.second * (entry(values_, Real(first + 1.0)) - left));
    };
    const Real corner = (width * row.first) + column.first;
    const Real earlier = along_row(corner);
    return earlier + (row.second * (along_row(corner + width) - earlier));
  }

 private:
  template <class Real>
  static Real entry(const detail::TablePtr& table, const Real& index) {
    using detail::read_table;
    return read_table(detail::Lookup::entry, table, index);
  }

  struct Axis {
    // The last knot has no gap, and an inverse of 0.
    detail::TablePtr knots, inverse_gaps;

    Axis() = default;
    explicit Axis(const std::vector<double>& given) : knots(detail::table_of(given)) {
      std::vector<double> inverses(given.size());
      for (std::size_t i = 1; i < given.size(); ++i)
        inverses[i - 1] = 1 / std::max(given[i] - given[i - 1], 1e-290);
      inverse_gaps = detail::table_of(std::move(inverses));
    }

    // The last knot at or below x, and the fraction of the way from it to the next.
    template <class Real>
    [[nodiscard]] std::pair<Real, Real> place(const Real& x) const {
      using detail::maximum;
      using detail::minimum;
      using detail::read_table;
      const Real within = minimum(maximum(x, Real((*knots)[0])), Real((*knots)[knots->size() - 1]));
      const Real index = read_table(detail::Lookup::cell, knots, within) - 1.0;
      return {index, (within - entry(knots, index)) * entry(inverse_gaps, index)};
    }
  };

  static void check(const std::vector<double>& times, const std::vector<double>& spots,
                    const std::vector<std::vector<double>>& values) {
    detail::require_knots("times", times, 0);
    detail::require_knots("spots", spots, -detail::max_magnitude);
    if (times.size() * spots.size() > detail::max_surface_nodes) {
      detail::refuse("a Surface may have up to ", detail::max_surface_nodes, " nodes, got ",
                     times.size() * spots.size());
    }
    for (std::size_t i = 0; i < std::max<std::size_t>(values.size(), 1); ++i) {
      const std::size_t width = values.empty() ? 0 : values[i].size();
      if (values.size() != times.size() || width != spots.size()) {
        const bool transposed = values.size() == spots.size() && width == times.size();
        detail::refuse("values must have a row for each of the ", times.size(),
                       " times and a column for each of the ", spots.size(), " spots, got ",
                       values.size(), " by ", width,
                       transposed ? ". The table looks transposed" : "");
      }
      detail::require_values(detail::text("values[", i, "]").c_str(), values[i], width);
    }
  }

  Axis times_, spots_;
  detail::TablePtr values_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath
