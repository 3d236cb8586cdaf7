// The functions that a model or payoff may call on its Real. Call them unqualified, after
// `using namespace twinpath::math;`, so that each kind of Real finds its own.
#pragma once

#include "twinpath/support/hide_macros.hpp"

#include "twinpath/simd/dual.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::math {

// NOLINTBEGIN(misc-unused-using-decls)
using detail::abs;
using detail::cos;
using detail::exp;
using detail::log;
using detail::maximum;
using detail::minimum;
using detail::pow;
using detail::sin;
using detail::sqrt;
using detail::tanh;
using detail::where;
// NOLINTEND(misc-unused-using-decls)

}  // namespace twinpath::math

#include "twinpath/support/restore_macros.hpp"
