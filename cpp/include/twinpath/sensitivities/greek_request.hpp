// Checks what a caller asked for, and lays each Greek out as the derivatives that it is made of.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/derivative_run.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline std::string spelled(const Wrt& wrt) {
  return wrt.second.empty() ? text("'", wrt.first, "'")
                            : text("('", wrt.first, "', '", wrt.second, "')");
}

inline const Input& input_named(const std::string& name, const GreekProblem& problem) {
  const Parametrisation& model = problem.model;
  if (const Input* input = model.find(name)) return *input;
  if (problem.missing.count(name) > 0) refuse(problem.missing.at(name));
  const std::map<std::string, const char*> traders = {
      {"delta", "'spot'"},
      {"gamma", "the pair ('spot', 'spot')"},
      {"vega", "'quotes' on a fit, or else the model's own 'sigma', 'v0' or 'alpha'"},
      {"vanna", "a pair such as ('spot', 'sigma')"},
      {"volga", "a pair such as ('sigma', 'sigma')"},
      {"rho", "'zero_rate' or 'rate'"},
      {"theta", "'time'"}};
  if (traders.count(name) > 0)
    refuse("wrt names inputs, so a trader's ", name, " is ", traders.at(name),
           ". The manual's page on Greeks has a table of these names");
  std::string names;
  for (const Input& input : model.inputs) names += (names.empty() ? "" : ", ") + input.name;
  refuse("wrt names '", name, "', but the inputs are ", names.empty() ? "none" : names);
}

// The tolerance is relative if the caller gave neither tol nor rtol.
inline Tolerance tolerance_for(const Wrt& wrt, const GreeksOptions& options) {
  Accuracy asked;
  asked.tol = options.tols.count(wrt) > 0 ? options.tols.at(wrt) : options.tol;
  asked.rtol = asked.tol ? options.rtol : options.rtol.value_or(default_greek_rtol);
  return goal_of(asked, 1).tolerance;
}

struct GreekRequest {
  GreekRequest(const Wrt& asked, const GreeksOptions& options, const GreekProblem& problem)
      : wrt(asked), tolerance(tolerance_for(asked, options)), entries{{}} {
    // Each has a tally on every level, and a row for each block of paths.
    constexpr std::size_t most_values = 1'000'000;
    for (const std::string& name :
         wrt.second.empty() ? std::vector{wrt.first} : std::vector{wrt.first, wrt.second}) {
      const Input& input = input_named(name, problem);
      if (problem.outputs * entries.size() * input.indices.size() > most_values)
        refuse(
            "the Greek in ", spelled(wrt), " has more than the limit of ", most_values, " values",
            problem.outputs > problem.prices ? ". Give by_trade = false for the total alone" : "");
      shape.insert(shape.end(), input.shape.begin(), input.shape.end());
      cross_with(input, problem.model.scales);
    }
  }

  // The rmse that it may have if its largest entry has this size. It is near zero if a typical move
  // of its input changes the price by less than 5% of a payment, and is then held to that much.
  [[nodiscard]] double enough(double size, double payment) const {
    return tolerance.at(std::max(size, near_zero * payment / scale));
  }

  // A delta on an index at 5000 is tiny beside one on a share at 50, and matters as much. So each
  // entry's effect on the price is also held to the largest effect, at twice the tolerance.
  [[nodiscard]] double share_for(const Derivative& entry, const Standing& now,
                                 double payment) const {
    const double own = 2 * tolerance.at(std::max(now.effect, near_zero * payment) / entry.scale);
    const double whole = enough(now.size, payment);
    return own < whole ? own / whole : 1;
  }

  Wrt wrt;
  Tolerance tolerance;
  std::vector<std::size_t> shape;
  // The indices of each entry, rising, so that equal derivatives have equal lists.
  std::vector<InputIndices> entries;
  // A payment over this is the size that its largest entry might be expected to have.
  double scale = 1;
  // The more entries share the price's risk, the smaller each is expected to be, by this factor.
  double spread = 1;

 private:
  static constexpr double near_zero = 0.05;

  void cross_with(const Input& input, const std::vector<double>& scales) {
    double squares = 0;
    double count = 0;
    for (const std::size_t index : input.indices) {
      if (index == Input::nowhere) continue;
      squares += std::pow(scales[index], 2);
      ++count;
    }
    if (squares > 0) scale *= std::sqrt(squares);
    spread *= std::sqrt(count);
    for (const InputIndices& earlier : std::exchange(entries, {})) {
      for (const std::size_t index : input.indices) {
        InputIndices& both = entries.emplace_back(earlier);
        both.insert(std::upper_bound(both.begin(), both.end(), index), index);
      }
    }
  }
};

inline std::vector<GreekRequest> requests_of(const GreeksOptions& options,
                                             const GreekProblem& problem) {
  std::vector<Wrt> wanted = options.wrt;
  for (const Input& input : problem.model.inputs) {
    if (options.wrt.empty() && input.is_default) wanted.emplace_back(input.name);
  }
  if (wanted.empty()) refuse("the model names no parameter, so there is no derivative by default");
  std::vector<GreekRequest> requests;
  for (auto wrt = wanted.begin(); wrt != wanted.end(); ++wrt) {
    if (std::find(wanted.begin(), wrt, *wrt) == wrt) requests.emplace_back(*wrt, options, problem);
  }
  for (const auto& [wrt, tol] : options.tols) {
    if (!(wrt == "price") && std::find(wanted.begin(), wanted.end(), wrt) == wanted.end())
      refuse("tol names ", spelled(wrt),
             ", which is neither 'price' nor among the Greeks asked for");
  }
  return requests;
}

// The distinct derivatives of each Greek, without those that are zero because an entry has no
// effect.
inline std::vector<Derivative> derivatives_of(const std::vector<GreekRequest>& requests,
                                              const Parametrisation& model) {
  std::vector<Derivative> found;
  for (std::size_t greek = 0; greek < requests.size(); ++greek) {
    for (const InputIndices& indices :
         std::set(requests[greek].entries.begin(), requests[greek].entries.end())) {
      if (indices.back() == Input::nowhere) continue;
      found.push_back({greek, indices, requests[greek].spread});
      for (const std::size_t index : indices) found.back().scale *= model.scales[index];
    }
  }
  return found;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
