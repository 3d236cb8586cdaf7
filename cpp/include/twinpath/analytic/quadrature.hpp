// Globally adaptive Clenshaw-Curtis quadrature, for integrands that may have kinks and jumps.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <vector>

namespace twinpath::detail {
namespace clenshaw_curtis {

inline constexpr std::size_t degree = 16;
using Row = std::array<double, degree + 1>;

// cos(k * pi / degree)
constexpr double cosine(std::size_t k) {
  constexpr std::array<double, degree / 2 + 1> quadrant = {1.0,
                                                           0.98078528040323044913,
                                                           0.92387953251128675613,
                                                           0.83146961230254523708,
                                                           0.70710678118654752440,
                                                           0.55557023301960222474,
                                                           0.38268343236508977173,
                                                           0.19509032201612826785,
                                                           0.0};
  k %= 2 * degree;
  if (k > degree) k = 2 * degree - k;
  return k <= degree / 2 ? quadrant[k] : -quadrant[degree - k];
}

// Maps the samples to the coefficient of one Chebyshev polynomial in their interpolant.
constexpr Row coefficient_row(std::size_t order) {
  const auto halved_at_ends = [](std::size_t k) { return k % degree == 0 ? 0.5 : 1.0; };
  Row row{};
  for (std::size_t j = 0; j <= degree; ++j) {
    row[j] = 2.0 / degree * halved_at_ends(order) * halved_at_ends(j) * cosine(order * j);
  }
  return row;
}

constexpr Row weight_row() {
  Row row{};
  for (std::size_t order = 0; order <= degree; order += 2) {
    const Row coefficient = coefficient_row(order);
    const double area = 2.0 / (1.0 - static_cast<double>(order * order));
    for (std::size_t j = 0; j <= degree; ++j) row[j] += area * coefficient[j];
  }
  return row;
}

inline constexpr Row weights = weight_row();

// The difference of two rules vanishes for some positions of a kink. Four coefficients never do.
inline constexpr std::array<Row, 4> highest_coefficients = {
    coefficient_row(degree - 3), coefficient_row(degree - 2), coefficient_row(degree - 1),
    coefficient_row(degree)};

inline double dot(const Row& left, const Row& right) {
  double sum = 0.0;
  for (std::size_t j = 0; j <= degree; ++j) sum += left[j] * right[j];
  return sum;
}

struct Panel {
  double from, to, value;
  double error;  // Zero once rounding makes a split useless.

  bool operator<(const Panel& other) const { return error < other.error; }
};

template <class F>
Panel measure(const F& f, double from, double to) {
  const double radius = 0.5 * (to - from);
  const double middle = from + radius;
  Row samples{};
  double largest = 0.0;
  for (std::size_t j = 0; j <= degree; ++j) {
    // Rounding must not carry an end point outside the integrand's domain.
    const double end = j == 0 ? to : from;
    samples[j] = f(j == 0 || j == degree ? end : middle + radius * cosine(j));
    largest = std::max(largest, std::abs(samples[j]));
  }
  const double value = radius * dot(samples, weights);
  if (!std::isfinite(value)) throw std::domain_error("quadrature: the integrand is not finite");

  double unresolved = 0.0;
  for (const Row& row : highest_coefficients) unresolved += std::abs(dot(row, samples));
  const bool at_rounding = middle == from || middle == to ||
                           unresolved <= 32.0 * std::numeric_limits<double>::epsilon() * largest;
  return {from, to, value, at_rounding ? 0.0 : 2.0 * std::abs(radius) * unresolved};
}

}  // namespace clenshaw_curtis

// The integral of f over [a, b], to an absolute tolerance or to rounding, whichever is larger.
// f is sampled at both ends, and a feature narrower than a tenth of a starting panel can be missed.
// Throws std::domain_error if f is not finite, or if 4,000 bisections are not enough.
template <class F>
double integrate(const F& f, double a, double b, double tolerance, int panels = 1) {
  constexpr int max_bisections = 4000;
  std::vector<clenshaw_curtis::Panel> heap;
  const auto add = [&](double from, double to) {
    heap.push_back(clenshaw_curtis::measure(f, from, to));
    std::push_heap(heap.begin(), heap.end());
  };
  const auto edge = [&](int i) { return i >= panels ? b : a + (b - a) * i / panels; };
  add(a, edge(1));
  for (int i = 1; i < panels; ++i) add(edge(i), edge(i + 1));

  for (int bisections = 0; bisections <= max_bisections; ++bisections) {
    // Summed afresh: a running total would keep the rounding of the first, large errors.
    double value = 0.0;
    double error = 0.0;
    for (const auto& panel : heap) {
      value += panel.value;
      error += panel.error;
    }
    if (error <= tolerance) return value;

    std::pop_heap(heap.begin(), heap.end());
    const clenshaw_curtis::Panel worst = heap.back();
    heap.pop_back();
    const double middle = worst.from + 0.5 * (worst.to - worst.from);
    add(worst.from, middle);
    add(middle, worst.to);
  }
  throw std::domain_error("quadrature: the integrand is too rough for the tolerance");
}

}  // namespace twinpath::detail
