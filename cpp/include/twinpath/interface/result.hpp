// What a pricing run is asked for, and what it returns.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "twinpath/interface/estimator.hpp"
#include "twinpath/support/run.hpp"

namespace twinpath {

namespace detail {

// A run stops once rmse <= max(tol, rtol * |value|) for every strike. With neither given, rtol is
// 1e-3 and tol is 1e-5 of the spot, or of 1 for a digital.
struct Accuracy : RunOptions {
  std::optional<double> tol;
  std::optional<double> rtol;
  // In time steps, and in seconds. A budget that is given is spent, on the best estimate that it
  // allows. With neither, a run that would take over 1e11 steps stops early.
  std::optional<double> max_cost;
  std::optional<double> max_seconds = std::nullopt;
};

}  // namespace detail

// The levels, samples, controls and random numbers of a price, which can be run again at other
// inputs.
struct Plan {
  struct Run {
    Estimator estimator;
    std::uint64_t seed = 0;
    // On each level.
    std::vector<std::uint64_t> samples;
    detail::PlanDetails details;
  };
  // A book may take one for each group of its trades.
  std::vector<Run> runs;
};

struct PriceOptions : detail::Accuracy {
  // When empty, it is chosen from the model, the payoff and a small pilot.
  std::optional<Estimator> estimator;
  // An earlier result's. It takes the place of the estimator and the seed.
  std::optional<Plan> plan = std::nullopt;
};

struct Estimate {
  double value = 0;
  // The root of std_error^2 + bias^2.
  double rmse = 0;
  double std_error = 0;
  // Empty for MonteCarlo, which cannot estimate it.
  std::optional<double> bias;
};

// The cash flows of one date. The inherited fields are discounted, and add up to the price.
struct CashFlow : Estimate {
  double time = 0;
  // Their mean, undiscounted.
  double amount = 0;
};

struct Level {
  std::int64_t steps = 0;
  std::uint64_t samples = 0;
  // Of one sample.
  double cost = 0;
  // Of one sample, for each strike. The means add up to the value.
  std::vector<double> mean, variance;
};

// Level means fall as steps^-alpha and variances as steps^-beta, and costs grow as steps^gamma.
// A rate is empty where fewer than two levels define it.
struct Rates {
  std::optional<double> alpha, beta, gamma;
};

// At this time the policy exercises on one side of this value of the first asset.
struct BoundaryPoint {
  double time = 0, spot = 0;
  bool exercises_below = false;
};

// What is known of an option that may be exercised early.
struct ExerciseBounds {
  // They hold the true value, with three standard errors to spare on each side.
  double lower = 0, upper = 0;
  // In the order of time. Other components of the state are at their values today.
  std::vector<BoundaryPoint> boundary;
};

// The inherited fields are those of the first strike.
struct Result : Estimate {
  std::vector<Estimate> by_strike;
  bool converged = false;
  // What to change, if the run stopped short.
  std::string warning;
  // In time steps, pilots included.
  double cost = 0;
  double seconds = 0;
  std::uint64_t seed = 0;
  // The one that ran, with every automatic setting filled in. Empty for a user's own sampler.
  std::optional<Estimator> estimator;
  std::vector<Level> levels;
  Rates rates;
  // For a Book: each position, with its quantity.
  std::map<std::string, Estimate> trades;
  // For a Product, in the order of time.
  std::vector<CashFlow> cash_flows;
  // For a Bermudan or an American: the first strike's bounds, and each strike's.
  std::optional<double> lower, upper;
  std::vector<ExerciseBounds> exercise;
  // Empty if nothing was sampled, under early exercise, and for a user's own sampler.
  std::optional<Plan> plan;
};

}  // namespace twinpath
