// The time of one step of each scheme, noise included, beside a plain scalar loop.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <exception>
#include <functional>
#include <iomanip>
#include <iostream>
#include <random>
#include <string>
#include <vector>

#include "twinpath/price.hpp"

namespace {

constexpr std::int64_t steps = 64;
constexpr std::int64_t paths = 65536;
constexpr twinpath::VarianceSABR sabr{100, 0.4019, 0.9, 0.1, -0.6};
constexpr twinpath::Heston heston{100, 0.04, 5, 0.04, 0.25, -0.5, 0.05};

struct Job {
  std::string name;
  std::function<double()> price;
  double seconds = 1e9;
  double value = 0;
};

double scalar_sabr() {
  std::mt19937_64 generator(std::random_device{}());
  const double h = 1.0 / steps;
  std::normal_distribution<double> increment(0, std::sqrt(h));
  const double across = std::sqrt(1 - (sabr.rho * sabr.rho));
  double total = 0;
  for (std::int64_t path = 0; path < paths; ++path) {
    double s = sabr.spot;
    double log_vol = 0.5 * std::log(sabr.v0);
    for (std::int64_t step = 0; step < steps && s > 0; ++step) {
      const double dw = increment(generator);
      s += std::exp(log_vol + (sabr.beta * std::log(s))) * dw;
      log_vol +=
          0.5 * sabr.nu * ((sabr.rho * dw) + (across * increment(generator)) - (0.5 * sabr.nu * h));
    }
    total += std::max(s - 100, 0.0);
  }
  return total / paths;
}

template <class Model>
Job job(const std::string& name, const Model& model, const twinpath::Scheme& scheme,
        const std::optional<twinpath::Twin>& control = std::nullopt) {
  twinpath::PriceOptions options;
  options.seed = 1;
  options.threads = 1;
  options.estimator = twinpath::MonteCarlo{scheme, control, steps, paths};
  return {name, [=] { return twinpath::price(model, twinpath::Call{100}, 1, options).value; }};
}

void run() {
  std::vector<Job> jobs = {
      {"SABR, scalar loop with <random>", scalar_sabr},
      job("SABR, Euler", sabr, twinpath::Euler{}),
      job("SABR, Euler with a twin", sabr, twinpath::Euler{}, twinpath::Twin{}),
      job("SABR, Milstein", sabr, twinpath::Milstein{}),
      job("SABR, Trapezoidal", sabr, twinpath::Trapezoidal{}),
      job("Heston, LogEuler", heston, twinpath::LogEuler{}),
      job("Heston, QE", heston, twinpath::QE{}),
      job("Heston, Trapezoidal", heston, twinpath::Trapezoidal{})};
  for (int round = 0; round < 9; ++round) {
    for (Job& timed : jobs) {
      const twinpath::detail::Stopwatch stopwatch;
      timed.value = timed.price();
      timed.seconds = std::min(timed.seconds, stopwatch.seconds());
    }
  }
  std::cout << twinpath::detail::isa_name << " kernels, one thread\n"
            << std::fixed << std::setprecision(2);
  for (const Job& timed : jobs) {
    std::cout << std::left << std::setw(34) << timed.name << std::right << std::setw(7)
              << 1e9 * timed.seconds / (steps * paths) << " ns a step   price " << timed.value
              << '\n';
  }
}

}  // namespace

int main() {
  try {
    run();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
