// From a problem and a plan to the simulation that samples it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/planning/plan.hpp"
#include "twinpath/simulation/scheduler.hpp"
#include "twinpath/variance_reduction/accelerated.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Only an estimate leaves twins out of the levels where they add nothing. A pilot's samples are
// independent of the estimate's.
enum class Purpose : std::uint8_t { estimate, report, pilot };

// What to tally at each of some outputs, discounted.
struct SampleRequest {
  Purpose purpose;
  std::vector<Portfolio> portfolios;
  std::vector<std::size_t> outputs;
  // If set, the corrections of all the portfolios are followed by their fine paths alone.
  bool also_fine = false;
};

class SpecBuilder {
 public:
  SpecBuilder(const Problem& problem, const Plan& plan, const SampleRequest& request,
              std::uint64_t seed)
      : problem_(&problem), plan_(&plan), request_(&request) {
    const Settings& settings = plan.settings;
    spec_.outputs = request.outputs.size();
    spec_.maturity = problem.maturity;
    spec_.base_grid = plan.base_grid;
    spec_.refinement = settings.refinement;
    spec_.replicates = settings.replicates;
    spec_.antithetic = settings.antithetic;
    spec_.seed = seed;
    spec_.pilot = request.purpose == Purpose::pilot;
    spec_.twins_everywhere = request.purpose != Purpose::estimate ||
                             (settings.control && twin_is_perfect(problem, settings.control->kind));
    add_path(nullptr);
  }

  SimulationSpec build() && {
    std::vector<std::vector<Term>> sums;
    for (const Portfolio& portfolio : request_->portfolios) {
      std::vector<Term>& terms = sums.emplace_back();
      for (const Position& position : portfolio) terms.push_back(term_of(position));
    }
    for (const std::size_t output : request_->outputs) {
      for (std::size_t i = 0; i < (request_->also_fine ? 2 : 1) * sums.size(); ++i) {
        Quantity& quantity = spec_.quantities.emplace_back();
        if (!problem_->known[output]) quantity.terms = sums[i % sums.size()];
        quantity.output = output;
        quantity.scale = problem_->discount;
        quantity.fine_only = i >= sums.size();
      }
    }
    return std::move(spec_);
  }

 private:
  void add_path(const ModelPtr& twin) {
    const ModelPtr& model = twin ? twin : problem_->model;
    // This is also the check that the scheme suits the model.
    Stepper stepper = twin ? twin->stepper(plan_->method())
                           : stepper_for(model, plan_->settings.scheme, problem_->maturity);
    if (plan_->conditioning == Conditioning::factor_path)
      stepper = factor_stepper(*model, *problem_->product);
    // The antithetic path cancels the error of the plain coupling, which a rotation would disturb.
    if (spec_.antithetic) stepper.weighted_noise.reset();
    spec_.paths.emplace_back(model, std::move(stepper), plan_->conditioning);
    added_.push_back({twin, {}});
  }

  Term term_of(const Position& position) {
    std::size_t path = 0;
    while (path < added_.size() && added_[path].twin != position.twin) ++path;
    if (path == added_.size()) add_path(position.twin);
    std::vector<ProductPtr>& products = added_[path].products;
    const auto product = static_cast<std::size_t>(
        std::find(products.begin(), products.end(), position.product) - products.begin());
    if (product == products.size()) {
      products.push_back(position.product);
      PathSpec& observed = spec_.paths[path];
      observed.add(evaluator_of(position.product, plan_->conditioning, *observed.model,
                                problem_->maturity, request_->outputs));
    }
    return {path, product, position.quantity};
  }

  struct AddedPath {
    ModelPtr twin;
    std::vector<ProductPtr> products;
  };

  const Problem* problem_;
  const Plan* plan_;
  const SampleRequest* request_;
  SimulationSpec spec_;
  std::vector<AddedPath> added_;
};

inline SimulationSpec spec_for(const Problem& problem, const Plan& plan,
                               const SampleRequest& request, std::uint64_t seed) {
  return SpecBuilder(problem, plan, request, seed).build();
}

// What is left of the product after the plan's controls, at every output.
inline SampleRequest pricing_request(const Problem& problem, const Plan& plan) {
  std::vector<std::size_t> outputs(problem.outputs());
  std::iota(outputs.begin(), outputs.end(), 0);
  return {Purpose::estimate, {residual(problem.product, controls_of(problem, plan))}, outputs};
}

inline SimulationSpec pricing_spec(const Problem& problem, const Plan& plan, std::uint64_t seed) {
  return spec_for(problem, plan, pricing_request(problem, plan), seed);
}

// The count on each level is samples(the cost of one). It adds what they cost in all to `cost`.
inline std::vector<Tally> sample_levels(const SimulationSpec& spec, int levels,
                                        const std::function<double(double)>& samples, Team& team,
                                        double& cost) {
  std::vector<SampleRange> ranges;
  double added = 0;
  for (int level = 0; level < levels; ++level) {
    const double count = samples(spec.cost(level));
    ranges.push_back({level, 0, static_cast<std::uint64_t>(count)});
    added += count * spec.cost(level);
  }
  cost += added;
  team.expect_more_work(added);
  std::vector<Tally> tallies = Scheduler(spec, team).sample(ranges);
  for (const Tally& tally : tallies) require_finite_samples(tally);
  return tallies;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
