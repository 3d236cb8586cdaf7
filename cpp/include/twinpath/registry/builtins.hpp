// Every built-in model and product. A line here is all that adds one to C++ and to the bindings.
#pragma once

#include "twinpath/payoffs/asian.hpp"
#include "twinpath/payoffs/barrier.hpp"
#include "twinpath/payoffs/early_exercise.hpp"
#include "twinpath/payoffs/lookback.hpp"
#include "twinpath/payoffs/terminal.hpp"
#include "twinpath/payoffs/vanilla.hpp"
#include "twinpath/registry/asset_family.hpp"
#include "twinpath/registry/equation.hpp"
#include "twinpath/registry/multi_asset.hpp"
#include "twinpath/registry/term_sheet.hpp"
#include "twinpath/registry/with_market.hpp"
