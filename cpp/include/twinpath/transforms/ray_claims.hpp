// Claims at maturity that are sums of exponentials on half-lines of the log return, and their means
// under an affine model from many variances at once. Calls and digitals are such claims.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/simd/elementary.hpp"
#include "twinpath/transforms/affine_transform.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Pays amount * exp(power (x - edge)) on one side of the edge, times the final variance if so
// marked. A power below 0 needs the side above, and one above 1 the side below. None lies between.
struct Ray {
  double edge = 0;
  bool above = true;
  double power = 0, amount = 1;
  bool times_variance = false;
};

using RayClaim = std::vector<Ray>;

inline Pack payment_of(const RayClaim& claim, const Pack& x, const Pack& variance) {
  Pack sum = 0.0;
  for (const Ray& ray : claim) {
    const Mask pays = ray.above ? x >= ray.edge : x < ray.edge;
    const Pack amount = ray.amount * exp(ray.power * where(pays, x - ray.edge, 0.0));
    sum += where(pays, ray.times_variance ? amount * variance : amount, 0.0);
  }
  return sum;
}

// The means of some claims over one period, from each of some variances.
class RayMeans {
 public:
  // The variances must rise.
  RayMeans(const AffineTransform& transform, double time, const std::vector<RayClaim>& claims,
           std::vector<double> variances, double fineness)
      : variances_(std::move(variances)) {
    variances_.resize(pack_lanes * ((variances_.size() + pack_lanes - 1) / pack_lanes),
                      variances_.back());
    means_.resize(claims.size() * variances_.size());
    std::vector<double> edges;
    for (std::size_t i = 0; i < claims.size(); ++i) {
      for (const Ray& ray : claims[i]) {
        if (std::find(edges.begin(), edges.end(), ray.edge) == edges.end())
          edges.push_back(ray.edge);
        if (ray.above == is_right_of_contour(ray))
          add_whole_line(transform.over(time, ray.power), ray, i);
      }
    }
    for (const double edge : edges) {
      std::size_t live = variances_.size();
      follow_contour(transform.contour(edge, time, variances_.front(), fineness),
                     [&](const ContourNode& node) {
                       AffineExponent exponent = transform.over(time, node.s);
                       exponent.constant -= edge * node.s;
                       const auto size_from = [&](double v) {
                         return exponent.constant.real() + (exponent.loading.real() * v);
                       };
                       // The terms of high variances die first.
                       while (live > pack_lanes && size_from(variances_[live - pack_lanes]) < -30 &&
                              exponent.loading.real() < 0)
                         live -= pack_lanes;
                       add_node(node, exponent, claims, edge, live);
                       return std::exp(size_from(variances_.front()));
                     });
    }
  }

  [[nodiscard]] double operator()(std::size_t claim, std::size_t variance) const {
    return means_[(claim * variances_.size()) + variance];
  }

 private:
  using Complex = std::complex<double>;

  // A ray's transform is 1 / (s - power). With the pole on the left the integral is the mean of the
  // part above the edge, and with it on the right, minus that of the part below.
  static bool is_right_of_contour(const Ray& ray) { return ray.power > 0.5; }

  void add_whole_line(const AffineExponent& exponent, const Ray& ray, std::size_t claim) {
    // The power is 0 or 1 here, so the loading is 0.
    const double whole = ray.amount * std::exp(exponent.constant.real() - (ray.power * ray.edge));
    for (std::size_t j = 0; j < variances_.size(); ++j) {
      const double variance =
          exponent.constant_slope.real() + (exponent.loading_slope.real() * variances_[j]);
      means_[(claim * variances_.size()) + j] += ray.times_variance ? whole * variance : whole;
    }
  }

  TWINPATH_NOINLINE void add_node(const ContourNode& node, const AffineExponent& exponent,
                                  const std::vector<RayClaim>& claims, double edge,
                                  std::size_t live) {
    // For each claim, a weight and its slope in the variance.
    weights_.resize(claims.size());
    for (std::size_t i = 0; i < claims.size(); ++i) {
      Complex plain = 0.0;
      Complex weighted = 0.0;
      for (const Ray& ray : claims[i]) {
        if (ray.edge != edge) continue;
        const Complex gap = node.s - ray.power;
        (ray.times_variance ? weighted : plain) +=
            ((ray.above ? ray.amount : -ray.amount) / std::norm(gap)) * std::conj(gap);
      }
      weights_[i] = {node.weight * (plain + (weighted * exponent.constant_slope)),
                     node.weight * weighted * exponent.loading_slope};
    }
    for (std::size_t j = 0; j < live; j += pack_lanes) {
      const Pack v = Pack::load(&variances_[j]);
      const Pack log_size = multiply_add(v, exponent.loading.real(), exponent.constant.real());
      const Pack size = exp(at_least(log_size, -100.0));
      const Pack phase = where(log_size < -100.0, 0.0,
                               multiply_add(v, exponent.loading.imag(), exponent.constant.imag()));
      const Pack real = size * cos(phase);
      const Pack imaginary = size * sin(phase);
      for (std::size_t i = 0; i < claims.size(); ++i) {
        const auto [weight, slope] = weights_[i];
        double* mean = &means_[(i * variances_.size()) + j];
        (Pack::load(mean) + (real * multiply_add(v, slope.imag(), weight.imag())) +
         (imaginary * multiply_add(v, slope.real(), weight.real())))
            .store(mean);
      }
    }
  }

  std::vector<double> variances_, means_;
  std::vector<std::pair<Complex, Complex>> weights_;
};

// From the model's own variance, within 1e-9 of the claim's amounts.
inline double mean_of(const RayClaim& claim, const AffineTransform& transform, double time) {
  double scale = 0;
  for (const Ray& ray : claim)
    scale += std::abs(ray.amount) * (ray.times_variance ? transform.variance.theta : 1);
  return converged_inversion(scale, [&](double fineness) {
    return RayMeans(transform, time, {claim}, {transform.variance.v0}, fineness)(0, 0);
  });
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
