// All of twinpath. Names in twinpath::detail are private, and may change in any release.
#pragma once

// IWYU pragma: begin_exports
#include "twinpath/exact_price.hpp"
#include "twinpath/greeks.hpp"
#include "twinpath/implied_vol.hpp"
#include "twinpath/level_report.hpp"
#include "twinpath/math.hpp"
#include "twinpath/multilevel.hpp"
#include "twinpath/price.hpp"
#include "twinpath/scenarios.hpp"
#include "twinpath/simulate.hpp"
#include "twinpath/smile.hpp"
#include "twinpath/strong_error.hpp"
#include "twinpath/version.hpp"
// IWYU pragma: end_exports
