// Eigenvalues of matrices whose spectra are known in closed form.
#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

#include "check.hpp"
#include "twinpath/statistics/eigenvalues.hpp"

namespace {

using twinpath::detail::Eigenvalues;
using twinpath::detail::Matrix;
using Complex = std::complex<double>;

void has_spectrum(const Matrix& matrix, const std::vector<Complex>& expected, const char* what) {
  const std::vector<Complex> found = Eigenvalues(matrix).values;
  check::that(found.size() == expected.size(), what);
  for (const Complex& value : expected) {
    const auto is_near = [&](const Complex& one) {
      return std::abs(one - value) <= 1e-6 * std::abs(value);
    };
    check::that(std::any_of(found.begin(), found.end(), is_near), what);
  }
}

void a_cycle_has_the_roots_of_unity_in_any_units() {
  for (const std::size_t size : {2U, 3U, 4U, 32U}) {
    Matrix cycle(size, std::vector<double>(size));
    std::vector<Complex> roots;
    const auto unit = [](std::size_t i) { return std::pow(1e6, static_cast<double>(i % 3)); };
    for (std::size_t i = 0; i < size; ++i) {
      cycle[i][(i + 1) % size] = unit(i) / unit((i + 1) % size);
      roots.push_back(
          std::polar(1.0, 2 * std::acos(-1) * static_cast<double>(i) / static_cast<double>(size)));
    }
    has_spectrum(cycle, roots, "cycle");
  }
}

void a_companion_matrix_has_its_polynomials_roots() {
  // Of (z + 1000) (z^2 + 2 z + 5).
  has_spectrum({{-1002, -2005, -5000}, {1, 0, 0}, {0, 1, 0}}, {-1000, {-1, 2}, {-1, -2}},
               "companion");
  has_spectrum({{-3, 1e12, 0}, {0, 0, 7}, {0, -7, 0}}, {-3, {0, 7}, {0, -7}}, "one way");
  has_spectrum({{0, 1}, {0, 0}}, {0, 0}, "nilpotent");
}

}  // namespace

int main() {
  return check::run(
      {a_cycle_has_the_roots_of_unity_in_any_units, a_companion_matrix_has_its_polynomials_roots});
}
