// The vector functions against the standard library, and the generators against known answers.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "check.hpp"
#include "twinpath/analytic/gaussian.hpp"
#include "twinpath/random/draws.hpp"
#include "twinpath/random/sobol.hpp"

namespace {

using namespace twinpath::detail;

constexpr double ulp = std::numeric_limits<double>::epsilon();
constexpr double inf = std::numeric_limits<double>::infinity();
using Vector = Pack (*)(const Pack&);
using Scalar = double (*)(double);

struct Claimed {
  const char* name;
  Vector actual;
  Scalar expected;
  double low, high;
  double relative, absolute;
  // Whether the points are spread evenly in the logarithm.
  bool geometric = false;
};

void sweep(const Claimed& type) {
  constexpr int packs = 20'000 / pack_lanes;
  for (int pack = 0; pack < packs; ++pack) {
    Lanes x;
    for (std::size_t lane = 0; lane < x.size(); ++lane) {
      const double fraction = (pack + (static_cast<double>(lane) / pack_lanes)) / packs;
      x[lane] = type.geometric ? std::pow(type.low, 1 - fraction) * std::pow(type.high, fraction)
                               : type.low + (fraction * (type.high - type.low));
    }
    const Lanes found = lanes_of(type.actual(Pack::load(x.data())));
    for (std::size_t lane = 0; lane < x.size(); ++lane) {
      const double truth = type.expected(x[lane]);
      check::near(found[lane], truth, (type.relative * std::abs(truth)) + type.absolute, type.name);
    }
  }
}

#define BOTH(function, reference) \
  #function, [](const Pack& x) { return function(x); }, [](double x) { return reference(x); }

double one_over(double x) { return 1 / x; }
double one_over_root(double x) { return 1 / std::sqrt(x); }
double normal_tail(double x) { return static_cast<double>(0.5L * std::erfc(-x / std::sqrt(2.0L))); }

void stated_errors_hold() {
  const std::vector<Claimed> claims = {
      {BOTH(exp, std::exp), -750, 709.7, 2 * ulp, 5e-324},
      {BOTH(expm1, std::expm1), -50, 709, 4 * ulp, 0},
      {BOTH(expm1, std::expm1), 1e-300, 2, 4 * ulp, 0, true},
      {BOTH(log, std::log), 1e-320, 1.7e308, 4 * ulp, 0, true},
      {BOTH(log_positive, std::log), 0.5, 2, 4 * ulp, 0},
      {BOTH(log1p, std::log1p), -0.999, 3, 4 * ulp, 0},
      {BOTH(log1p, std::log1p), 1e-300, 1e300, 4 * ulp, 0, true},
      {BOTH(sqrt, std::sqrt), 1e-290, 1.7e308, ulp, 0, true},
      {BOTH(sqrt, std::sqrt), 1e-320, 1e-290, 1e-8, 0, true},
      {BOTH(reciprocal, one_over), 1e-307, 1e307, ulp, 0, true},
      {BOTH(sin, std::sin), -20, 20, 0, 5e-16},
      {BOTH(sin, std::sin), 1, 1e20, 0, 5e-16, true},
      {BOTH(cos, std::cos), -2e6, 2e6, 0, 5e-16},
      {BOTH(tanh, std::tanh), -25, 25, 6 * ulp, 0},
      {BOTH(fast_exp, std::exp), -100, 100, 1e-13, 0},
      {BOTH(fast_log, std::log), 1e-300, 1e300, ulp, 2e-13, true},
      {BOTH(fast_sqrt, std::sqrt), 1e-299, 1e300, 1e-12, 0, true},
      {BOTH(rough_reciprocal, one_over), 1e-300, 1e300, 1e-4, 0, true},
      {BOTH(rough_inverse_sqrt, one_over_root), 1e-300, 1e300, 1e-4, 0, true},
      {BOTH(rough_power_of_two, std::exp2), -999, 999, 5e-3, 0},
      {BOTH(normal_cdf, normal_tail), -3, 9, 4e-15, 0},
      {BOTH(normal_cdf, normal_tail), -37, 0, 3e-13, 0},
  };
  for (const Claimed& type : claims) sweep(type);
}

void special_values_behave_as_in_cmath() {
  const auto same = [](const Pack& found, double truth, const std::string& what) {
    for (const double lane : lanes_of(found)) {
      const bool close = lane == truth || std::abs(lane - truth) <= 1e-14 * std::abs(truth);
      check::that(
          std::isnan(truth) ? std::isnan(lane) : close && std::isinf(lane) == std::isinf(truth),
          what);
    }
  };
  const std::vector<double> specials = {0.0, 1.0, -1.0, -2.0, 0.5, 3.0, inf, -inf, std::nan("")};
  for (const double x : specials) {
    same(exp(Pack(x)), std::exp(x), "exp");
    same(log(Pack(x)), std::log(x), "log");
    same(sqrt(Pack(x)), std::sqrt(x), "sqrt");
    same(cos(Pack(x)), std::cos(x), "cos");
    same(tanh(Pack(x)), std::tanh(x), "tanh");
    for (const double y : specials) {
      same(pow(Pack(x), Pack(y)), std::pow(x, y),
           "pow(" + std::to_string(x) + ", " + std::to_string(y) + ")");
      same(maximum(Pack(x), Pack(y)),
           std::isnan(x) || std::isnan(y) ? std::nan("") : std::max(x, y), "maximum");
    }
  }
}

using Words = std::array<std::uint64_t, 4>;

void check_words(const std::array<WordPack, 4>& found, const Words& expected, const char* what) {
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (const double u : lanes_of(uniform_from(found[i])))
      check::that(u * 0x1p32 == static_cast<double>(expected[i]) + 0.5, what);
  }
}

// From Random123's kat_vectors. It has none for our 8 rounds, but 2 more must give its 10.
void philox_gives_its_known_answers() {
  struct Known {
    Words counter;
    std::uint64_t key;
    Words after_7, after_10;
  };
  constexpr std::uint64_t ones = 0xffffffff;
  for (const auto& [counter, key, after_7, after_10] :
       {Known{{0, 0, 0, 0},
              0,
              {0x5f6fb709, 0x0d893f64, 0x4f121f81, 0x4f730a48},
              {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
        Known{{ones, ones, ones, ones},
              ~std::uint64_t{0},
              {0x5207ddc2, 0x45165e59, 0x4d8ee751, 0x8c52f662},
              {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
        Known{{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344},
              0x299f31d0a4093822,
              {0x4dfccaba, 0x190a87f0, 0xc47362ba, 0xb6b5242a},
              {0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}}}) {
    const std::array<WordPack, 4> start = {counter[0], counter[1], counter[2], counter[3]};
    check_words(philox<WordPack, 7>(start, key), after_7, "7 rounds of Philox");
    const std::uint64_t key_after_8 = (((key >> 32U) + (8 * std::uint64_t{0xBB67AE85})) << 32U) |
                                      ((key + (8 * std::uint64_t{0x9E3779B9})) & ones);
    check_words(philox<WordPack, 2>(philox(start, key), key_after_8), after_10,
                "our rounds of Philox, and 2 more");
  }
}

void normal_transforms_are_accurate_into_the_tails() {
  for (std::uint64_t k = 0; k < (std::uint64_t{1} << 31U); k += 1 + (k / 50)) {
    for (const std::uint64_t word : {k, 0xffffffffU - k}) {
      const double u = (static_cast<double>(word) + 0.5) * 0x1p-32;
      const double z = lanes_of(normal_quantile(u))[0];
      check::near(gaussian_cdf(-std::abs(z)), std::min(u, 1 - u), 1e-9 * gaussian_density(z),
                  "quantile");
      check::that((z > 0) == (u > 0.5), "the quantile's sign");

      const std::uint64_t turn = (word * 2654435761U) & 0xffffffffU;
      const double uniform = (static_cast<double>(word >> 1U) + 0.5) * 0x1p-31;
      const double radius = std::sqrt(-2 * std::log(uniform)) * (word % 2 == 0 ? 1 : -1);
      const double angle = std::acos(-1.0) * std::remainder(static_cast<double>(turn) * 0x1p-32, 1);
      const double error = std::max(2e-6, 1e-7 / std::max(std::abs(radius), 1e-4));
      // The high halves of the words must not matter.
      const std::uint64_t junk = 0xDEADBEEF00000000U;
      for (const std::size_t i : {std::size_t{0}, std::size_t{2}}) {
        std::array<WordPack, 4> words = {junk, junk, junk, junk};
        words[i] = word | junk;
        words[i + 1] = turn | junk;
        const std::array<Pack, 4> normals = normals_from(words);
        check::near(lanes_of(normals[i]).back(), radius * std::cos(angle), error, "Box-Muller");
        check::near(lanes_of(normals[i + 1]).back(), radius * std::sin(angle), error, "Box-Muller");
      }
    }
  }
  check::that(lanes_of(normal_quantile(0x1p-33))[0] < -6.3, "the quantile's reach");
}

// Against the exact transform of the same bits, so that only the rounding is left.
void single_precision_leaves_the_variance_alone() {
  double exact = 0;
  double found = 0;
  for (std::uint64_t k = 0; k < 20000; ++k) {
    const std::uint64_t word = (k * 2654435761U) & 0xffffffffU;
    const auto normals = normals_from({word, k * 0xC13FA9A9U, 0, 0});
    exact -= 2 * std::log((static_cast<double>(word >> 1U) + 0.5) * 0x1p-31);
    found += lanes_of((normals[0] * normals[0]) + (normals[1] * normals[1]))[0];
  }
  check::near(found / exact, 1, 1e-7, "the variance of Box-Muller");
}

void every_part_of_the_counter_matters() {
  std::set<double> seen;
  const std::vector<std::pair<Stream, std::uint64_t>> sources = {
      {{1, 0, false, false}, 0},
      {{1, 0, false, false}, 1},
      {{1, 0, false, false}, 1U << 26U},
      {{1, 1, false, false}, 0},
      {{1, 0, true, false}, 0},
      {{1, 0, false, true}, 0},
      {{(std::uint64_t{1} << 32U) + 1, 0, false, false}, 0}};
  for (const auto& [stream, block] : sources) {
    Draws<Use::extremes> draws(stream);
    draws.start(block);
    for (int row = 0; row < 8; ++row) {
      for (const double z : draws.next()->lanes) seen.insert(z);
    }
  }
  check::that(seen.size() == sources.size() * 8 * block_paths, "a word repeats");
}

// SciPy's unscrambled Sobol point number 682, which is number 1023 without the Gray code, times
// 1024.
void sobol_points_match_scipy() {
  for (const auto& [dimension, expected] : {std::pair<std::size_t, std::uint64_t>{0, 1023},
                                            {1, 261},
                                            {2, 749},
                                            {7, 303},
                                            {100, 385},
                                            {511, 571}}) {
    const std::uint64_t digits =
        reverse_halves(sobol_point(sobol_directions(dimension), 1023)) >> 32U;
    check::that(digits == expected << 22U, "Sobol dimension " + std::to_string(dimension));
  }
}

void scrambling_keeps_the_net() {
  constexpr std::size_t replicates = 8;
  const SobolNormals sobol({1, 0, false, false}, sobol_dimensions, replicates, {});
  std::vector<std::vector<int>> cells(sobol_dimensions);
  for (std::uint64_t block = 0; block < 256 * replicates / block_paths; ++block) {
    sobol.draw(block, [&](std::size_t dimension, At at, const Pack& normals) {
      const Lanes lanes = lanes_of(normals);
      for (std::size_t i = 0; i < lanes.size(); ++i) {
        if ((at.lane + i) % replicates == 3)
          cells[dimension].push_back(static_cast<int>(256 * gaussian_cdf(lanes[i])));
      }
    });
  }
  for (const auto& axis : cells)
    check::that(std::set<int>(axis.begin(), axis.end()).size() == 256,
                "one point in each interval");
  std::set<std::pair<int, int>> squares;
  for (std::size_t i = 0; i < 256; ++i) squares.emplace(cells[0][i] / 16, cells[1][i] / 16);
  check::that(squares.size() == 256, "one point in each square");
}

}  // namespace

int main() {
  return check::run({stated_errors_hold, special_values_behave_as_in_cmath,
                     philox_gives_its_known_answers, normal_transforms_are_accurate_into_the_tails,
                     single_precision_leaves_the_variance_alone, every_part_of_the_counter_matters,
                     sobol_points_match_scipy, scrambling_keeps_the_net});
}
