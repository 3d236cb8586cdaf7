// Every built-in model and product. A line here is all that adds one to C++ and to the bindings.
#pragma once

#include "twinpath/models/catalogue/asset_family.hpp"
#include "twinpath/models/catalogue/equation.hpp"
#include "twinpath/models/catalogue/multi_asset.hpp"
#include "twinpath/models/catalogue/with_market.hpp"
#include "twinpath/products/builtin/asian.hpp"
#include "twinpath/products/builtin/barrier.hpp"
#include "twinpath/products/builtin/early_exercise.hpp"
#include "twinpath/products/builtin/lookback.hpp"
#include "twinpath/products/builtin/terminal.hpp"
#include "twinpath/products/builtin/vanilla.hpp"
#include "twinpath/registry/term_sheet.hpp"
