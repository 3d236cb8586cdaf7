// Prices a book in groups of trades, each on its own paths, where that is forecast to cost less.
//
// On shared paths every trade pays for every other's dates, and few can have a hedge. Apart they
// lose what offsetting trades would cancel.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "twinpath/planning/pricing.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The run must outlive it. Any other problem is priced whole.
class BookRun {
 public:
  explicit BookRun(Planning& whole) : whole_(&whole) {}

  PriceRun run() {
    const Problem& problem = whole_->problem;
    // An SDE's probes would be run for each group.
    if (problem.groups.empty() || problem.model->needs_probing)
      return sampled_result(*whole_, std::nullopt);
    if (const auto found = is_unwieldy() ? rough_result() : result_together()) return *found;
    // The groups' biases may lean the same way, which only their results show.
    constexpr int most_passes = 3;
    for (int pass = 1;; ++pass) {
      PriceRun result = take_a_pass();
      if (result.converged || is_stuck_ || pass == most_passes) return result;
      tolerance_ *= 0.8 * whole_->goal.tolerance.at(result.value) / result.rmse;
    }
  }

  PriceRun run_again(const twinpath::Plan& plan) {
    std::vector<std::size_t> trades;
    for (const auto& one : plan.runs)
      trades.insert(trades.end(), one.details.trades.begin(), one.details.trades.end());
    const std::size_t count = whole_->problem.outputs() - 1;
    const auto is_empty = [](const auto& one) { return one.details.trades.empty(); };
    if (!whole_->problem.part || trades.size() != count ||
        std::set(trades.begin(), trades.end()).size() != count ||
        std::any_of(plan.runs.begin(), plan.runs.end(), is_empty))
      refuse("plan was made for a book with other trades");
    std::vector<PriceRun> results;
    results.reserve(plan.runs.size());
    for (const auto& one : plan.runs)
      results.push_back(price(one.details.trades,
                              {{infinity}, whole_->goal.max_cost - whole_->cost}, one.seed, &one));
    return joined(results);
  }

 private:
  struct Group {
    std::vector<std::size_t> trades;
    // The root of what it would cost with the book's whole tolerance to itself. The best shares of
    // the variance are in proportion to these, and then the book costs the square of their sum.
    double root_cost;
  };

  static double root_cost(const std::vector<Group>& groups) {
    double sum = 0;
    for (const Group& group : groups) sum += group.root_cost;
    return sum;
  }

  // In time steps: about what planning and opening so many runs take.
  [[nodiscard]] double least_cost(std::size_t groups) const {
    const bool is_exact =
        whole_->problem.model->accurate_stepper(whole_->problem.maturity).has_value();
    return (is_exact ? 1e5 : 4e5) * static_cast<double>(groups);
  }

  [[nodiscard]] std::uint64_t seed_for(std::size_t group) const {
    return whole_->seed + (group * 0x9E3779B97F4A7C15U);
  }

  // A pilot runs without a learned hedge, which suits only a few trades at a time.
  static double forecast(const Planning& run, double cost) {
    constexpr double hedge_gain = 8;
    constexpr double least_with_a_hedge = 1e7;
    constexpr std::size_t most_hedged_trades = 2;
    const bool may_hedge = run.problem.outputs() - 1 <= most_hedged_trades;
    return may_hedge ? std::min(cost, least_with_a_hedge + (cost / hedge_gain)) : cost;
  }

  // Its share of the variance is guessed from the sizes of its trades.
  Group group_of(const std::vector<std::size_t>& trades) {
    const Problem problem = whole_->problem.part(trades);
    const double share = std::max(problem.unit() / whole_->problem.unit(), 1e-12);
    Planning run(problem, {{tolerance_ * std::sqrt(share), 0}, whole_->goal.max_cost}, whole_->seed,
                 whole_->team);
    double cost = problem.fully_known() ? 0 : forecast(run, default_forecast(run).sober_cost);
    // A pilot does not see the samples that the driver takes lest it miss a rare jump in a payment.
    if (may_hide_a_jump(problem, Conditioning::none)) {
      const double samples = 10 * problem.unit() / run.goal.tolerance.absolute;
      cost = std::max(cost, samples * static_cast<double>(problem.grid(1).steps()));
    }
    whole_->cost += run.cost;
    return {trades, std::sqrt(std::max(cost, 0.1 * least_cost(1)) * share)};
  }

  // Whether even the opening samples of shared paths, whose cost grows as the square of the trades,
  // would cost more than a run for each group.
  bool is_unwieldy() {
    const Plan plan(whole_->problem, settings_by_rule(*whole_));
    const double each = pricing_program(whole_->problem, plan, whole_->seed).cost(0);
    const double opening = std::clamp(whole_->budget(), block_paths * each, 1024 * each);
    return opening > least_cost(whole_->problem.groups.size());
  }

  // From each group's opening samples, which a relative tolerance needs. Empty if more are needed.
  std::optional<PriceRun> rough_result() {
    for (const std::vector<std::size_t>& trades : whole_->problem.groups)
      groups_.push_back({trades, 1});
    PriceRun rough = take_a_pass();
    if (rough.converged || whole_->budget() < whole_->cost) return rough;
    tolerance_ = whole_->goal.tolerance.at(rough.value);
    groups_ = cheapest_groups(1);
    return std::nullopt;
  }

  // Empty if groups are cheaper, by the pilot's forecast or by a later one of the driver's.
  std::optional<PriceRun> result_together() {
    struct Apart : std::exception {};
    const double least = least_cost(whole_->problem.groups.size());
    try {
      if (whole_->budget() > 4 * least) whole_->forecast = default_forecast(*whole_);
    } catch (const SimulationError&) {
      // The run itself names the trades that fail.
      whole_->forecast.reset();
    }
    const Forecast usual = whole_->forecast.value_or(Forecast{});
    tolerance_ = usual.tolerance;
    const double first = forecast(*whole_, usual.sober_cost);
    const auto weigh = [&](double cost) {
      const double together = forecast(*whole_, cost);
      if (first == 0 || together < 2 * least) return;
      groups_ = cheapest_groups(together / first);
      if (std::pow(root_cost(groups_), 2) + least_cost(groups_.size()) < together) throw Apart();
    };
    try {
      weigh(usual.sober_cost);
      return sampled_result(*whole_, std::nullopt, weigh);
    } catch (const Apart&) {
      whole_->count_abandoned_work();
      return std::nullopt;
    }
  }

  // The cheapest come first. A pilot of shared paths is taken to be `underrated` so many times.
  std::vector<Group> cheapest_groups(double underrated) {
    std::vector<Group> groups;
    for (const std::vector<std::size_t>& trades : whole_->problem.groups) {
      groups.push_back(group_of(trades));
      if (trades.size() > 1) groups.back().root_cost *= std::sqrt(underrated);
    }
    const double total = root_cost(groups);
    std::vector<Group> split;
    for (const Group& group : groups) {
      const double cost = group.root_cost * total;
      const bool may_split = group.trades.size() > 1 && cost > 2 * least_cost(group.trades.size());
      std::vector<Group> alone;
      for (std::size_t i = 0; may_split && i < group.trades.size(); ++i)
        alone.push_back(group_of({group.trades[i]}));
      if (!may_split ||
          (2 * (group.root_cost - root_cost(alone)) * total) < least_cost(alone.size()))
        alone = {group};
      split.insert(split.end(), alone.begin(), alone.end());
    }
    std::stable_sort(split.begin(), split.end(),
                     [](const Group& a, const Group& b) { return a.root_cost < b.root_cost; });
    return split;
  }

  // Cheap groups often do far better than they were asked to, which leaves the rest more room.
  PriceRun take_a_pass() {
    // A forecast can be far too low, so this much of the variance is shared out evenly.
    constexpr double even = 0.25;
    const double total = root_cost(groups_);
    double left = total;
    // A little is kept for the biases, which add up with their signs.
    double room = (groups_.size() > 1 ? 0.9 : 1) * tolerance_ * tolerance_;
    std::vector<PriceRun> results;
    results.reserve(groups_.size());
    is_stuck_ = false;
    for (const Group& group : groups_) {
      const double share = ((1 - even) * std::min(group.root_cost / left, 1.0)) +
                           (even / static_cast<double>(groups_.size() - results.size()));
      left -= group.root_cost;
      whole_->team.later_work = left * total;
      const double budget = whole_->budget() * (whole_->team.has_budget ? share : 1);
      const Goal goal{{std::sqrt(room * share), 0}, std::max(budget, 1.0)};
      const PriceRun& found =
          results.emplace_back(price(group.trades, goal, seed_for(results.size()), nullptr));
      if (room < infinity) room -= std::min(found.rmse * found.rmse, room * share);
      is_stuck_ = is_stuck_ || !found.converged;
    }
    return joined(results);
  }

  PriceRun price(const std::vector<std::size_t>& trades, const Goal& goal, std::uint64_t seed,
                 const twinpath::Plan::Run* earlier) {
    const Problem problem = whole_->problem.part(trades);
    Planning run(problem, goal, seed, whole_->team);
    run.cluster = whole_->cluster;
    run.trades = trades;
    PriceRun result = known_result(problem, {});
    // It has a run all the same, so that the plan lists every trade.
    result.plan = {{{MLMC{}, seed, {}, {{}, 0, trades, {}, {}}}}};
    if (!problem.fully_known())
      result =
          earlier != nullptr ? detail::run_again(run, *earlier) : sampled_result(run, std::nullopt);
    whole_->cost += result.cost;
    return result;
  }

  // The estimator and the levels are those of the costliest group, with the others' value in level
  // 0.
  [[nodiscard]] PriceRun joined(const std::vector<PriceRun>& results) const {
    PriceRun book =
        *std::max_element(results.begin(), results.end(),
                          [](const PriceRun& a, const PriceRun& b) { return a.cost < b.cost; });
    const double own = book.value;
    book.by_strike.assign(whole_->problem.outputs(), {});
    book.plan.emplace();
    book.warning.clear();
    Estimate& total = book.by_strike[0];
    // The part of a bias that a level's mean shows adds up with its sign, and the noise in
    // quadrature.
    double shown = 0;
    double noise = 0;
    for (const PriceRun& one : results) {
      const twinpath::Plan::Run& run =
          book.plan->runs.emplace_back(one.plan.value_or(twinpath::Plan{}).runs.at(0));
      for (std::size_t k = 0; k < run.details.trades.size(); ++k)
        book.by_strike[1 + run.details.trades[k]] = one.by_strike[1 + k];
      const double bias = one.bias.value_or(0);
      total.value += one.value;
      total.std_error = std::hypot(total.std_error, one.std_error);
      shown += (one.converged ? one.leaning : 0) * bias;
      noise = std::hypot(noise,
                         bias * (one.converged ? std::sqrt(1 - (one.leaning * one.leaning)) : 1));
      if (!one.converged && book.warning.empty())
        book.warning = text(" On the paths of trade ",
                            whole_->problem.product->outputs[1 + run.details.trades[0]].name, ": ",
                            one.warning);
    }
    total.bias = std::hypot(shown, noise);
    total.rmse = std::hypot(total.std_error, *total.bias);
    static_cast<Estimate&>(book) = total;
    book.levels[0].mean[0] += total.value - own;
    book.cost = whole_->cost;
    const double ratio = total.rmse / whole_->goal.tolerance.at(total.value);
    book.converged = ratio <= 1;
    book.warning = book.converged ? ""
                                  : text("The rmse is ", rounded_up(ratio),
                                         " times the tolerance for the total.", book.warning);
    return book;
  }

  Planning* whole_;
  std::vector<Group> groups_;
  // That of the total.
  double tolerance_ = infinity;
  // Whether a group has fallen short of its own tolerance.
  bool is_stuck_ = false;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
