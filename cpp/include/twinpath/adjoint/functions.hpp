// The elementary functions of Active. As for a dual number, a root has no slope at zero.
#pragma once

#include "twinpath/adjoint/active.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Active reciprocal(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = reciprocal(x);
    slope = -y * y;
    return y;
  });
}

inline Active exp(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = exp(x);
    slope = y;
    return y;
  });
}

inline Active fast_exp(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = fast_exp(x);
    slope = y;
    return y;
  });
}

inline Active expm1(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = expm1(x);
    slope = y + 1.0;
    return y;
  });
}

inline Active tanh(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = tanh(x);
    slope = 1.0 - (y * y);
    return y;
  });
}

inline Active sqrt(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = sqrt(x);
    slope = where(x > 0.0, 0.5 * reciprocal(y), 0.0);
    return y;
  });
}

inline Active log(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    slope = 1.0 / x;
    return log(x);
  });
}

inline Active sin(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    slope = cos(x);
    return sin(x);
  });
}

inline Active cos(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    slope = -sin(x);
    return cos(x);
  });
}

inline Active abs(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    slope = where(x < 0.0, -1.0, 1.0);
    return abs(x);
  });
}

inline Active normal_cdf(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    slope = normal_density(x);
    return normal_cdf(x);
  });
}

inline Active fast_sqrt(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack y = fast_sqrt(x);
    slope = where(x > 0.0, 0.5 * reciprocal(y), 0.0);
    return y;
  });
}

// It keeps a NaN.
inline Active clamped(const Active& a, double low, double high) {
  return a.map([low, high](const Pack& x, Pack& slope) {
    slope = where(x > low && x < high, 1.0, 0.0);
    return at_most(at_least(x, low), high);
  });
}

inline Active at_least(const Active& a, double bound) { return clamped(a, bound, infinity); }
inline Active at_most(const Active& a, double bound) { return clamped(a, -infinity, bound); }
inline Active minimum(const Active& a, const Active& b) { return -maximum(-a, -b); }
inline Active rough_sqrt(const Active& a) { return fast_sqrt(a); }
inline Active log_positive(const Active& a) { return log(a); }

inline Active pow(const Active& base, const Active& exponent) {
  if (!exponent.is_constant()) return exp(exponent * log(base));
  return base.map([power = exponent.value().offset](const Pack& x, Pack& slope) {
    const Pack y = pow(x, power);
    slope = where(x == 0.0, power == 1 ? 1.0 : 0.0, power * y / x);
    return y;
  });
}

// It rises smoothly from 0 to 1 over [0, 1]. Its slope is Epanechnikov's kernel, which has the
// least variance for its bias.
inline Active ramp(const Active& a) {
  return a.map([](const Pack& x, Pack& slope) {
    const Pack u = at_most(at_least(x, 0.0), 1.0);
    slope = 6.0 * u * (1.0 - u);
    return u * u * (3.0 - (2.0 * u));
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
