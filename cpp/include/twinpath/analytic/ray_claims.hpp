// Claims at maturity that are sums of exponentials on half-lines of the log return, and their means
// under an affine model from many variances at once. Calls and digitals are such claims.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "twinpath/analytic/affine_transform.hpp"
#include "twinpath/simd/elementary.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Pays amount * exp(power (x - edge) + variance_power v) on one side of the edge, where v is the
// final variance and its power is never positive. A power below 0 needs the side above, and one
// above 1 the side below. None lies between.
struct Ray {
  double edge = 0;
  bool above = true;
  double power = 0, amount = 1;
  double variance_power = 0;

  // Whether one inversion serves both.
  [[nodiscard]] bool is_like(const Ray& other) const {
    return edge == other.edge && variance_power == other.variance_power;
  }
};

using RayClaim = std::vector<Ray>;

// The same claim, where log returns are measured from `origin`.
inline RayClaim measured_from(double origin, RayClaim claim) {
  for (Ray& ray : claim) ray.edge -= origin;
  return claim;
}

inline Pack payment_of(const RayClaim& claim, const Pack& x, const Pack& variance) {
  Pack sum = 0.0;
  for (const Ray& ray : claim) {
    const Mask pays = ray.above ? x >= ray.edge : x < ray.edge;
    const Pack amount = ray.amount * exp((ray.power * where(pays, x - ray.edge, 0.0)) +
                                         (ray.variance_power * variance));
    sum += where(pays, amount, 0.0);
  }
  return sum;
}

// One ray of each kind that it holds.
inline RayClaim kinds_of_ray(const RayClaim& claim) {
  RayClaim kinds;
  for (const Ray& ray : claim) {
    if (std::none_of(kinds.begin(), kinds.end(),
                     [&](const Ray& kind) { return kind.is_like(ray); }))
      kinds.push_back(ray);
  }
  return kinds;
}

// The transform of a claim's rays of one kind, times the node's weight. That of one ray is
// 1 / (s - power). With the pole on the left of the contour it inverts to the mean of the part
// above the edge, and with the pole on the right, to minus that of the part below.
TWINPATH_NOINLINE ComplexPack weights_at(const ContourNodes& nodes, const RayClaim& claim,
                                         const Ray& kind) {
  ComplexPack sum = 0.0;
  for (const Ray& ray : claim) {
    if (!ray.is_like(kind)) continue;
    const ComplexPack gap = nodes.s - ray.power;
    const Pack fraction = (ray.above ? ray.amount : -ray.amount) * reciprocal(gap.norm());
    sum = sum + ComplexPack(fraction * gap.real, -fraction * gap.imag);
  }
  return nodes.weight * sum;
}

// A ray that pays on the side which its pole does not give needs its mean over the whole line too.
// This calls add(size, loading) for each such ray, where that mean is size * exp(loading * v).
template <class Add>
void add_whole_lines(const RayClaim& claim, const AffineTransform& transform, double time,
                     const Add& add) {
  for (const Ray& ray : claim) {
    if (ray.above != (ray.power > 0.5)) continue;
    const AffineExponent exponent = transform.over(time, ray.power, ray.variance_power);
    add(ray.amount * std::exp(lanes_of(exponent.constant.real)[0] - (ray.power * ray.edge)),
        lanes_of(exponent.loading.real)[0]);
  }
}

inline double mean_of(const RayClaim& claim, const AffineTransform& transform, double time,
                      double v, double fineness) {
  double mean = 0;
  add_whole_lines(claim, transform, time,
                  [&](double size, double loading) { mean += size * std::exp(loading * v); });
  for (const Ray& kind : kinds_of_ray(claim)) {
    transform.contour(kind.edge, time, v, fineness).follow([&](const ContourNodes& nodes) {
      const ComplexPack exponent =
          transform.over(time, nodes.s, kind.variance_power).from(v) - (kind.edge * nodes.s);
      mean += sum_lanes((complex_exp(exponent) * weights_at(nodes, claim, kind)).imag);
      return exponent.real;
    });
  }
  return mean;
}

// From today and the model's own variance, within 1e-9 of the claim's amounts.
inline double mean_of(const RayClaim& claim, const AffineTransform& transform, double time) {
  double scale = 0;
  for (const Ray& ray : claim) scale += std::abs(ray.amount);
  return converged_inversion(scale, [&](double fineness) {
    return mean_of(claim, transform.between(0, time), time, transform.variance.v0, fineness);
  });
}

// The same for several claims and many variances, which share the work.
class RayMeans {
 public:
  // The variances must rise.
  RayMeans(const AffineTransform& transform, double time, const std::vector<RayClaim>& claims,
           std::vector<double> variances, double fineness)
      : variances_(std::move(variances)) {
    variances_.resize(pack_lanes * ((variances_.size() + pack_lanes - 1) / pack_lanes),
                      variances_.back());
    means_.resize(claims.size() * variances_.size());
    RayClaim all;
    for (std::size_t i = 0; i < claims.size(); ++i) {
      all.insert(all.end(), claims[i].begin(), claims[i].end());
      add_whole_lines(claims[i], transform, time, [&](double size, double loading) {
        for (std::size_t j = 0; j < variances_.size(); j += pack_lanes)
          add(i, j, size * exp(loading * Pack::load(&variances_[j])));
      });
    }
    for (const Ray& kind : kinds_of_ray(all)) {
      const Contour contour = transform.contour(kind.edge, time, variances_.front(), fineness);
      contour.follow([&](const ContourNodes& nodes) {
        AffineExponent exponent = transform.over(time, nodes.s, kind.variance_power);
        exponent.constant = exponent.constant - (kind.edge * nodes.s);
        std::vector<ComplexLanes> weights;
        weights.reserve(claims.size());
        for (const RayClaim& claim : claims) weights.emplace_back(weights_at(nodes, claim, kind));
        add_nodes(contour, ComplexLanes(exponent.constant), ComplexLanes(exponent.loading),
                  weights);
        return exponent.from(variances_.front()).real;
      });
    }
  }

  [[nodiscard]] double operator()(std::size_t claim, std::size_t variance) const {
    return means_[(claim * variances_.size()) + variance];
  }

 private:
  struct ComplexLanes {
    explicit ComplexLanes(const ComplexPack& z) : real(lanes_of(z.real)), imag(lanes_of(z.imag)) {}
    Lanes real, imag;
  };

  TWINPATH_INLINE void add(std::size_t claim, std::size_t first, const Pack& terms) {
    double* means = &means_[(claim * variances_.size()) + first];
    (Pack::load(means) + terms).store(means);
  }

  TWINPATH_NOINLINE void add_nodes(const Contour& contour, const ComplexLanes& constant,
                                   const ComplexLanes& loading,
                                   const std::vector<ComplexLanes>& weights) {
    for (std::size_t j = 0; j < variances_.size(); j += pack_lanes) {
      const Pack v = Pack::load(&variances_[j]);
      for (std::size_t node = 0; node < constant.real.size(); ++node) {
        // The terms of high variances die first.
        if (loading.real[node] < 0 &&
            contour.neglects(constant.real[node] + (loading.real[node] * variances_[j])))
          continue;
        const ComplexPack term = complex_exp({constant.real[node] + (loading.real[node] * v),
                                              constant.imag[node] + (loading.imag[node] * v)});
        for (std::size_t i = 0; i < weights.size(); ++i)
          add(i, j, (term.real * weights[i].imag[node]) + (term.imag * weights[i].real[node]));
      }
    }
  }

  std::vector<double> variances_, means_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
