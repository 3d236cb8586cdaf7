// The square-root variance dv = kappa (theta - v) dt + xi sqrt(v) dZ, drawn from its exact law.
//
// Outside Feller's condition two approximate paths on the same normals drift apart. An exact one
// has the right law at every second point too, so a coarse path can share its values (Zheng, 2017).
// The integral of v over a step is its mean given both ends, and its variance given them joins the
// asset's own noise. Both moments are from Glasserman and Kim's gamma expansion (2011).
#pragma once

#include <algorithm>
#include <iterator>
#include <map>
#include <memory>
#include <utility>

#include "twinpath/analytic/bessel_mean.hpp"
#include "twinpath/analytic/noncentral_quantile.hpp"
#include "twinpath/family/factors.hpp"
#include "twinpath/graph/symbol.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The tables take milliseconds, so a model keeps them for all its steppers.
struct VarianceLaw final : TabulatedFunction {
  explicit VarianceLaw(double degrees) : quantile(degrees), bessel((0.5 * degrees) - 1) {}

  // A recorded step has no slope through it, so the adjoint steps the variance approximately.
  [[nodiscard]] Pack operator()(const Pack& root, const Pack& normal) const override {
    return quantile.innovation(root, normal);
  }

  NoncentralQuantile quantile;
  BesselMean bessel;
};

using VarianceLawPtr = std::shared_ptr<const VarianceLaw>;

// Models that are alive together share one, as most of the bumped models of a Greek can.
inline VarianceLawPtr variance_law(double degrees) {
  thread_local std::map<double, std::weak_ptr<const VarianceLaw>> alive;
  for (auto entry = alive.begin(); entry != alive.end();)
    entry = entry->second.expired() ? alive.erase(entry) : std::next(entry);
  VarianceLawPtr law = alive[degrees].lock();
  if (!law) alive[degrees] = law = std::make_shared<VarianceLaw>(degrees);
  return law;
}

inline bool allows_exact_variance(const BuiltinParameters& model) {
  // The asset's noise is a difference of variances over xi, which would lose its digits.
  const bool noisy = model.vol_of_vol > 1e-6 * std::max(model.v0, model.theta);
  return model.factor == FactorKind::reverting && model.gamma == 0.5 && noisy &&
         2 * model.feller_ratio() >= NoncentralQuantile::fewest_degrees &&
         2 * model.feller_ratio() <= NoncentralQuantile::most_degrees;
}

inline bool has_exact_variance(const BuiltinParameters& model) {
  // Above this ratio the variance keeps so far from zero that approximate paths stay together.
  constexpr double highest_feller_ratio = 1.5;
  return model.exact_variance.value_or(allows_exact_variance(model) &&
                                       model.feller_ratio() < highest_feller_ratio);
}

class ExactVariance {
 public:
  // What a step of length h needs.
  template <class Real>
  struct Constants {
    // exp(-kappa h), the mean that starts from zero, and the unit of the chi-square variable.
    Real h, kept, inflow, unit;
    // What takes v to the noncentrality, and an increment to a standard normal.
    Real noncentrality, standard;
    // The integral is a sum of independent terms: one in proportion to the two ends, and d / 2 + 2
    // N alike, where N has the Bessel law. These are their moments, and the last two are divided by
    // the unit and by its square.
    Real end_mean, end_variance, term_mean, term_variance;
  };

  ExactVariance(const BuiltinParameters& model, VarianceLawPtr law)
      : model_(model), half_degrees_(model.feller_ratio()), law_(std::move(law)) {}

  // With a = kappa h / 2, all follow from u = (a coth a - 1) / a^2 and g = (1 - 3 u) / a^2.
  template <class Real>
  [[nodiscard]] Constants<Real> constants(const Real& step) const {
    const double xi_squared = model_.vol_of_vol * model_.vol_of_vol;
    const Real a = at_least((0.5 * model_.kappa) * step, 1e-60);
    const Real square = a * a;
    const Real lost = -expm1(-2.0 * a);
    // Lambert's continued fraction serves where the formulas would cancel.
    const Real tail = (63.0 + square) / (315.0 + (14.0 * square));
    const auto brief = a < 0.1;
    const Real u =
        where(brief, 1.0 / (3.0 + (square * tail)), ((a * (2.0 - lost) / lost) - 1.0) / square);
    const Real g = where(brief, tail * u, (1.0 - (3.0 * u)) / square);
    const Real q = (2.0 * u) - 1.0 + (square * u * u);
    const Real unit = (0.25 * xi_squared / model_.kappa) * lost;
    // xi^2 h^2 over the unit.
    const Real term = 8.0 * step * a / lost;
    return {step,
            1.0 - lost,
            model_.theta * lost,
            unit,
            (1.0 - lost) / unit,
            1.0 / sqrt(at_least(step, 1e-200)),
            0.5 * step * (u - q),
            (0.125 * xi_squared) * step * step * step * (g - (u * u) - (2.0 * u * q)),
            0.25 * term * u,
            0.0625 * term * term * ((u * u) - g)};
  }

  template <class Real, class Constant>
  [[nodiscard]] TWINPATH_INLINE Real draw(const Real& v, const Constants<Constant>& step,
                                          const Real& dz) const {
    const Real innovation = innovation_at(fast_sqrt(v * step.noncentrality), dz * step.standard);
    return at_least((v * step.kept) + step.inflow + (step.unit * innovation), 0.0);
  }

  // adjust(mean) gives the integral to use.
  template <class Real, class Constant, class Adjust>
  [[nodiscard]] TWINPATH_INLINE FactorStep<Real> between(const Real& v, const Real& next,
                                                         const Constants<Constant>& step,
                                                         const Adjust& adjust) const {
    const Real product = v * next * step.kept;
    // The moments of N, in the unit.
    const Real count = law_->bessel(fast_sqrt(product), Real(step.unit));
    const Real spread =
        at_least((0.25 * product) - (count * (count + ((half_degrees_ - 1) * step.unit))), 0.0);
    const Real terms = (half_degrees_ * step.unit) + (2.0 * count);
    const Real integral = adjust(((v + next) * step.end_mean) + (terms * step.term_mean));
    const Real variance = ((v + next) * step.end_variance) +
                          (terms * (step.unit * step.term_variance)) +
                          (spread * (4.0 * step.term_mean * step.term_mean));

    const double rho = model_.rho;
    const double inverse_xi = 1 / model_.vol_of_vol;
    // The integral's weight in the log forward. On a long step the cap keeps the moments finite.
    const double loading = rho * ((model_.kappa * inverse_xi) - (0.5 * rho));
    const Real unseen = at_most((loading * loading) * variance, (rho * rho) * integral);
    const Real martingale =
        ((next - v) + (model_.kappa * (integral - (model_.theta * step.h)))) * inverse_xi;
    return {next, integral, martingale, ((1 - (rho * rho)) * integral) + unseen, next * step.h};
  }

 private:
  [[nodiscard]] TWINPATH_INLINE Pack innovation_at(const Pack& root, const Pack& normal) const {
    return law_->quantile.innovation(root, normal);
  }
  [[nodiscard]] Symbol innovation_at(const Symbol& root, const Symbol& normal) const {
    return call(law_, root, normal);
  }

  BuiltinParameters model_;
  double half_degrees_;
  VarianceLawPtr law_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
