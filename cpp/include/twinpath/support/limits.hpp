// The sizes beyond which an argument is refused.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>

namespace twinpath::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double pi = 3.14159265358979324;

inline constexpr std::int64_t max_steps = 4'194'304;
// The finest base grid that leaves room for two more levels at the usual refinement.
inline constexpr std::int64_t max_base_steps = max_steps / 16;
inline constexpr std::int64_t max_paths = 9'007'199'254'740'992;
inline constexpr std::int64_t max_stored_values = 2'147'483'648;
inline constexpr int max_refinement = 1024;
inline constexpr int max_threads = 1024;
inline constexpr std::size_t max_strikes = 10'000;
inline constexpr std::size_t max_trades = 10'000;
inline constexpr std::size_t max_dates = 10'000;
inline constexpr std::size_t max_knots = 100'000;
inline constexpr std::size_t max_surface_nodes = 1'000'000;
// Of a user's own SDE.
inline constexpr std::size_t max_dimension = 32;
inline constexpr std::size_t max_assets = 100;
// Of any model's state, in which each asset may have a volatility.
inline constexpr std::size_t max_components = 2 * max_assets;
// Fourth moments of anything in this range stay finite.
inline constexpr double max_magnitude = 1e50;

}  // namespace twinpath::detail
