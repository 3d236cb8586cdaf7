// All of twinpath. Names in twinpath::detail are private, and may change in any release.
#pragma once

// IWYU pragma: begin_exports
#include "twinpath/exact_price.hpp"
#include "twinpath/math.hpp"
#include "twinpath/multilevel.hpp"
#include "twinpath/price.hpp"
#include "twinpath/reports/level_report.hpp"
#include "twinpath/reports/strong_error.hpp"
#include "twinpath/simulate.hpp"
#include "twinpath/version.hpp"
// IWYU pragma: end_exports
