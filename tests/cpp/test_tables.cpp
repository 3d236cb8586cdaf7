// The tables and transforms, against closed forms, on every back end.
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "check.hpp"
#include "twinpath/analytic/bessel_mean.hpp"
#include "twinpath/analytic/geometric_mean.hpp"
#include "twinpath/analytic/noncentral_quantile.hpp"
#include "twinpath/analytic/ray_claims.hpp"

namespace {

using namespace twinpath::detail;

double first_of(const Pack& x) { return lanes_of(x)[0]; }

void a_spline_repeats_a_cubic_in_every_lane() {
  const auto cubic = [](double x, double y) {
    return (x * x * x) - (2 * x * y * y) + (y * y * y * x);
  };
  std::vector<double> samples;
  for (int i = -4; i <= 3 + 4; ++i) {
    for (int j = -4; j <= 5 + 4; ++j) samples.push_back(cubic(i, j));
  }
  const BicubicSpline spline(3, 5, samples);
  Lanes xs;
  Lanes ys;
  for (std::size_t lane = 0; lane < xs.size(); ++lane) {
    xs[lane] = std::fmod(0.37 * static_cast<double>(lane + 1), 3);
    ys[lane] = std::fmod(1.91 * static_cast<double>(lane + 1), 5);
  }
  const Lanes found = lanes_of(spline(Pack::load(xs.data()), Pack::load(ys.data())));
  for (std::size_t lane = 0; lane < xs.size(); ++lane)
    check::near(found[lane], cubic(xs[lane], ys[lane]), 1e-9, "spline");
  check::near(first_of(spline(1e300, 1e300)), cubic(3, 5), 1e-5, "beyond the last cell");
  check::near(first_of(spline(std::nan(""), -7.0)), cubic(0, 0), 1e-5, "before the first cell");
}

// A price feels the table through smooth functions of the draw, such as its Laplace transform.
void the_quantile_has_the_exact_transform() {
  constexpr double degrees = 0.37;
  const NoncentralQuantile quantile(degrees);
  for (const double root : {0.0, 0.4, 1.7, 3.3, 40.0}) {
    const double rate = 0.5 / (1 + root);
    const double mean = (root * root) + degrees;
    double sum = 0;
    for (int i = -700; i <= 700; ++i) {
      const double draw = std::max(first_of(quantile.innovation(root, 0.01 * i)), -mean);
      sum += 0.01 * gaussian_density(0.01 * i) * std::exp(-rate * draw);
    }
    const double exact = (rate * mean) - (0.5 * degrees * std::log1p(2 * rate)) -
                         (root * root * rate / (1 + (2 * rate)));
    check::near(std::log(sum), exact, 1e-6, "the quantile's transform");
  }
}

void the_bessel_mean_is_elementary_at_half_orders() {
  const BesselMean low(-0.5);
  const BesselMean high(0.5);
  for (int power = -20; power < 40; ++power) {
    const double z = std::pow(1.5, power);
    check::near(first_of(low(Pack(z), Pack(1.0))), 0.5 * z * std::tanh(z), 2e-7, "order -1/2");
    check::near(first_of(high(Pack(z), Pack(1.0))), 0.5 * ((z / std::tanh(z)) - 1), 2e-7,
                "order 1/2");
  }
}

void complex_functions_agree_with_the_standard_library() {
  const auto agrees = [](const ComplexPack& found, std::complex<double> exact) {
    const std::complex<double> value(first_of(found.real), first_of(found.imag));
    check::near(std::abs(value - exact), 0, 1e-13 * std::abs(exact), "a complex function");
  };
  for (int turn = 1; turn < 40; ++turn) {
    for (const double size : {0.3, 1.4, 25.0}) {
      const std::complex<double> z = std::polar(size, 0.17 * turn);
      const ComplexPack packed(z.real(), z.imag());
      agrees(complex_sqrt(packed), std::sqrt(z));
      agrees(complex_exp(packed), std::exp(z));
      agrees(complex_expm1(packed), std::exp(z) - 1.0);
      agrees(complex_log1p(packed), std::log(1.0 + z));
      agrees(complex_log1p(1e-20 * packed), 1e-20 * z);
      agrees(complex_expm1(1e-20 * packed), 1e-20 * z);
    }
  }
}

// By QuantLib 1.44's analytic engines.
void transforms_give_known_prices() {
  const AffineTransform index_fit{{0.03, 1.5, 0.05, 0.9, -0.75}, {}, 0.03};
  const double discount = std::exp(-0.03);
  const RayClaim call = {{0, true, 1, 100}, {0, true, 0, -100}};
  check::near(discount * mean_of(call, index_fit, 1), 7.971022, 1e-6, "a call");
  const RayMeans means(index_fit, 1, {call}, {0.01, 0.03}, 1);
  check::near(discount * means(0, 1), 7.971022, 1e-6, "a call, from a list of variances");

  std::vector<double> months;
  for (int month = 1; month <= 12; ++month) months.push_back(month / 12.0);
  const GeometricMeanLaw law(index_fit, months, std::vector<double>(12, 1.0 / 12));
  check::near(100 * discount * (law.mean() - law.capped_mean(1)), 4.628617, 1e-5,
              "a geometric Asian");
}

}  // namespace

int main() {
  return check::run({a_spline_repeats_a_cubic_in_every_lane, the_quantile_has_the_exact_transform,
                     the_bessel_mean_is_elementary_at_half_orders,
                     complex_functions_agree_with_the_standard_library,
                     transforms_give_known_prices});
}
