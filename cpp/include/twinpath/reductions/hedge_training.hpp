// Learns a hedge by regression, on paths that no estimate sees. Each round takes new paths, offers
// the terms that did most so far times each signal, and keeps those that pay their way.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/reductions/hedge_survey.hpp"
#include "twinpath/sampling/block_sampler.hpp"
#include "twinpath/statistics/block_tally.hpp"
#include "twinpath/statistics/stepwise_fit.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class HedgeTraining {
 public:
  // The program has a quantity for each output, and no hedge.
  HedgeTraining(const Problem& problem, LevelProgram program, std::size_t output)
      : program_(std::move(program)), layout_(hedge_layout_for(problem, program_, output)) {
    fit.output = output;
    fit.sides = layout_->sides;
    fit.terms.resize(1);
    program_.replicates = 0;
    program_.pilot = true;
    for (Quantity& quantity : program_.quantities) quantity.is_hedged = false;
    offer_terms();
  }

  // In time steps.
  [[nodiscard]] double cost_of_a_round() const {
    const auto terms = static_cast<double>(offered().terms.size());
    return paths() * (program_.cost(0) + (terms * terms / 400));
  }
  [[nodiscard]] double cost_of_a_sample() const {
    LevelProgram held = program_;
    held.hedges = {{{layout_, held.simulated_jumps().occur(), fit.terms, false}, {}}};
    return held.cost(0);
  }

  void take_a_round(Team& team) {
    const Sums sums = sample(team);
    team.add_work_done(cost_of_a_round());
    const StepwiseFit found(sums.equations, dampings(sums.equations), most_kept);
    const double scale = program_.quantities[fit.output].scale;
    keep(found, scale);
    const double own = sums.covariance(fit.output, sums.products, fit.output);
    helps = 2 * found.variance < own;
    fit.shares.clear();
    outputs.clear();
    for (std::size_t i = 0; i < program_.quantities.size(); ++i) {
      const double share = own > 0 ? sums.covariance(i, sums.products, fit.output) / own : 0;
      fit.shares.push_back(share);
      outputs.push_back({sums.totals[i] / paths(), sums.covariance(i, sums.squares, i) -
                                                       (share * share * (own - found.variance))});
    }
    ++rounds_;
    offer_terms();
  }

  HedgeAmounts fit;
  // Of a discounted sample, less its share of the hedge.
  struct Hedged {
    double mean, variance;
  };
  std::vector<Hedged> outputs;
  // Whether it has halved the variance of its own output.
  bool helps = false;

 private:
  static constexpr double first_paths = 512;
  // More terms would cost more on each step than they save.
  static constexpr std::size_t most_kept = 96;

  struct Sums {
    // Its unknowns are a constant in the root's place, the other terms, and the hedged output.
    NormalEquations equations;
    // Of each output, of its square, and of its product with the hedged one.
    std::vector<double> totals, squares, products;

    void merge(const Sums& other) {
      equations.merge(other.equations);
      for (std::size_t i = 0; i < totals.size(); ++i) {
        totals[i] += other.totals[i];
        squares[i] += other.squares[i];
        products[i] += other.products[i];
      }
    }

    [[nodiscard]] double covariance(std::size_t output, const std::vector<double>& with,
                                    std::size_t other) const {
      const double count = equations.product(0, 0);
      return (with[output] - (totals[output] * totals[other] / count)) / count;
    }
  };

  [[nodiscard]] const LearnedHedge& offered() const { return program_.hedges[0].hedge; }
  [[nodiscard]] double paths() const { return std::ldexp(first_paths, rounds_); }

  // A term that few paths hold would otherwise take a huge weight, to fit those alone. Each is
  // damped as its gain is: by a fraction of one sample's square, and of a whole change in a chance.
  [[nodiscard]] std::vector<double> dampings(const NormalEquations& sums) const {
    constexpr double of_a_sample = 0.3;
    constexpr double of_a_chance = 0.02;
    const std::vector<TreeTerm>& terms = offered().terms;
    std::vector<double> squares(offered().features.count);
    for (std::size_t i = 1; i < terms.size(); ++i)
      squares[terms[i].feature] = sums.product(i, i) / paths();
    std::vector<double> found(terms.size() + 1);
    for (std::size_t i = 1; i < terms.size(); ++i) {
      found[i] = found[terms[i].parent];
      if (terms[i].parent > 0) continue;
      const std::optional<std::size_t> linear = offered().features.unit_of(terms[i].feature);
      const double unit = linear ? squares[*linear] : 1;
      found[i] = (of_a_sample * squares[terms[i].feature]) + (of_a_chance * unit) + 1e-200;
    }
    return found;
  }

  void offer_terms() {
    // With fewer paths for each term, the regression finds little but noise.
    constexpr double paths_per_term = 10;
    constexpr double most_terms = 1024;
    const bool with_jumps = program_.simulated_jumps().occur();
    const HedgeFeatures features(*layout_, with_jumps);
    std::vector<TreeTerm> terms = fit.terms;
    std::set<std::pair<std::size_t, std::size_t>> present;
    for (const TreeTerm& term : terms) present.emplace(term.parent, term.feature);
    // A signal that has done nothing yet may still do something for another term.
    std::vector<double> uses(features.count);
    for (std::size_t i = 1; i < terms.size(); ++i)
      uses[terms[i].feature] += terms[i].parent > 0 ? merits_[i] : 0;
    std::vector<std::tuple<double, std::size_t, std::size_t>> offers;
    const double floor = (0.01 * largest(uses)) + 1e-200;
    for (std::size_t parent = 0; parent < terms.size(); ++parent) {
      for (const std::size_t feature : parent == 0 ? features.gains : features.signals) {
        if (present.count({parent, feature}) == 0)
          offers.emplace_back(-merits_[parent] * std::sqrt(uses[feature] + floor), parent, feature);
      }
    }
    std::sort(offers.begin(), offers.end());
    for (const auto& [rank, parent, feature] : offers) {
      if (parent > 0 &&
          static_cast<double>(terms.size()) >= std::min(paths() / paths_per_term, most_terms))
        break;
      terms.push_back({parent, feature});
    }
    program_.hedges = {{{layout_, with_jumps, std::move(terms), true}, {}}};
  }

  // The parts depend on the size of the round alone, so the bits do not depend on the threads.
  Sums sample(Team& team) const {
    constexpr std::uint64_t most_parts = 16;
    constexpr std::uint64_t fewest_blocks = 8;
    const auto blocks = static_cast<std::uint64_t>(paths()) / block_paths;
    const std::size_t terms = offered().terms.size();
    const std::vector<double> zeros(program_.quantities.size());
    std::vector<Sums> parts(std::clamp<std::uint64_t>(blocks / fewest_blocks, 1, most_parts),
                            {NormalEquations(terms + 1), zeros, zeros, zeros});
    // Pilots take the streams of their levels.
    const LevelNoise noise(program_, 0, 64 + rounds_);
    team.for_each(parts.size(), [&](std::size_t part) {
      const std::uint64_t first = part * blocks / parts.size();
      const std::uint64_t last = (part + 1) * blocks / parts.size();
      BlockSampler sampler(program_, noise, {0, first * block_paths, last * block_paths}, team);
      Rows columns(terms + 2);
      columns[0].fill(1);
      Row& target = columns[terms];
      for (std::uint64_t block = first; block < last; ++block) {
        Row failed_lanes{};
        sampler.simulate(block, failed_lanes);
        sampler.read(fit.output, target);
        mark_not_finite(target, failed_lanes);
        if (const auto failed = LaneRange(0, 0, block_paths).count_failures(failed_lanes))
          throw failed_paths(failed, block_paths);
        for (std::size_t i = 1; i < terms; ++i)
          assign(columns[i], [&gains = sampler.paths().hedges()[0].gains[i]](At at) {
            return zero_unless_finite(gains[at]);
          });
        parts[part].equations.add(columns.data());
        for (std::size_t i = 0; i < zeros.size(); ++i) {
          Row paid;
          sampler.read(i, paid);
          parts[part].totals[i] += sum_paths(paid);
          Row product;
          assign(product, [&](At at) { return paid[at] * paid[at]; });
          parts[part].squares[i] += sum_paths(product);
          assign(product, [&](At at) { return paid[at] * target[at]; });
          parts[part].products[i] += sum_paths(product);
        }
      }
    });
    for (std::size_t part = 1; part < parts.size(); ++part) parts[0].merge(parts[part]);
    return std::move(parts[0]);
  }

  // Keeps the terms that have a weight, with their ancestors.
  void keep(const StepwiseFit& found, double discount) {
    const std::vector<TreeTerm>& terms = offered().terms;
    std::vector<double> merits = found.explained;
    merits[0] = infinity;
    for (std::size_t i = terms.size(); i-- > 1;)
      merits[terms[i].parent] = std::max(merits[terms[i].parent], merits[i]);
    std::vector<std::size_t> places(terms.size());
    fit.terms.clear();
    merits_.clear();
    for (std::size_t i = 0; i < terms.size(); ++i) {
      if (!(merits[i] > 0)) continue;
      places[i] = fit.terms.size();
      merits_.push_back(merits[i]);
      fit.terms.push_back({places[terms[i].parent], terms[i].feature, found.weights[i] / discount});
    }
  }

  LevelProgram program_;
  std::shared_ptr<const HedgeLayout> layout_;
  // For each term, the most that it or a descendant explains.
  std::vector<double> merits_ = {infinity};
  int rounds_ = 0;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
