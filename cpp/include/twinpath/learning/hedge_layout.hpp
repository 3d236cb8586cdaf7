// What a learned hedge reads of a model and of a product's program, before any amounts are known.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "twinpath/contracts/triggers.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/products/cash_flow_recording.hpp"
#include "twinpath/statistics/moments.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// With each observation in continuous time replaced by one on so many dates, and today's folded in.
inline CashFlowProgram on_dates(const CashFlowProgram& program, const Model& model, double step) {
  using Kind = Observation::Kind;
  constexpr double most_dates = 256;
  CashFlowRecording rewritten(program.assets);
  std::vector<Symbol> observed;
  for (const Observation& seen : program.observations) {
    const auto read = [&](double time) {
      return rewritten.observe({Kind::state, time, time, seen.component});
    };
    const double count = std::min(std::ceil(((seen.end - seen.start) / step) - 1e-6), most_dates);
    const Span window{seen.start, seen.end, std::llround(count)};
    Symbol found = read(seen.start);
    for (std::int64_t i = 1; i <= window.steps && rewritten.size() < max_product_operations; ++i) {
      const Symbol next = read(window.time(i));
      const bool is_lowest = seen.kind == Kind::minimum || seen.kind == Kind::stays_above;
      found = seen.kind == Kind::average
                  ? found + next
                  : over_both(is_lowest ? Kind::minimum : Kind::maximum, found, next);
    }
    if (seen.kind == Kind::average) found /= count + 1;
    if (seen.kind == Kind::stays_above) found = found > seen.level;
    if (seen.kind == Kind::stays_below) found = found < seen.level;
    observed.push_back(found);
  }
  rewritten.replay(program, observed);
  return started_at(model.initial_state, rewritten.finish());
}

// How an asset and its variance rate move on a step, in the coordinate of its bridge, beyond the
// asset's own first-order move. With z its increment, b its companion's and s its deviation, these
// are the multiples of s z, s b, z^2 - h, b^2 - h and z b.
struct ShockFit {
  static constexpr std::size_t terms = 5;
  std::array<double, terms> asset{}, variance{};
  // The mean of that variance rate.
  double typical = 0;
};

struct HedgeLayout {
  // A component of the state that the product reads.
  struct Asset {
    std::size_t component;
    LocalDiffusion local;
    Accrual growth;
    // The noise that moves its volatility but not itself, if there is one.
    std::optional<std::size_t> companion;
    // With each of the assets. It is empty unless they are constant.
    std::vector<double> correlations;
    ShockFit fit;

    // The terms of its ShockFit, each with a mean of zero.
    [[nodiscard]] TWINPATH_INLINE std::array<Pack, ShockFit::terms> shock_terms(
        const Increment& step, const Pack& own, const Pack& deviation, At at) const {
      const Pack h = (*step.h)[at];
      if (!companion) return {deviation * own, 0.0, (own * own) - h, 0.0, 0.0};
      const Pack other = step.dw[*companion][at];
      return {deviation * own, deviation * other, (own * own) - h, (other * other) - h,
              correlations.empty() ? Pack(0.0) : own * other};
    }
  };
  // Of a node of the schedule, on a few paths.
  using Survey = std::function<Moments(std::size_t)>;
  // Weights on some of the assets, the largest of which is 1.
  using Direction = std::vector<std::pair<std::size_t, double>>;

  // So much of a row of the interpreter joins the known part of a margin.
  struct Booking {
    std::size_t margin, node;
    double weight;
  };
  // The rest of a margin is `expected` plus `scale` times the state along a direction, frozen where
  // it stands. What that leaves out has this variance, and this much time at the state's own.
  struct Exposure {
    std::size_t direction = 0;
    double scale = 0, expected = 0, variance = 0, later = 0;
    // Of that state, from today until it is typically read.
    double growth = 1;
  };
  // A stretch of time in which a series reads nothing new. It ends with its stage.
  struct Phase {
    std::size_t stage = 0;
    std::vector<Exposure> exposures;
    // The first phase of a trigger sets its margins to these constants and bookings.
    std::vector<double> constants;
    std::vector<Booking> opening, closing;
    bool decides = false;
    // The dates of the last trigger and of the next.
    double since = 0, until = 0;
  };
  struct Series {
    std::vector<Phase> phases;
    // It looks to its next date and, if it has several, also to its last.
    std::size_t horizons = 1, margins = 0;
    bool is_running = false;
  };

  // The series that a product's triggers form. Any component that none reads gets one of its own.
  // Each holds on the side of its level that `sides` gives, or else on the one where paths start.
  static std::vector<TriggerSeries> series_of(const Schedule& schedule, const Model& model,
                                              std::vector<double>& sides) {
    constexpr std::size_t most_series = 8;
    std::vector<TriggerSeries> found = TriggerFinder(schedule).series(most_series);
    std::map<std::size_t, std::size_t> unread;
    for (std::size_t node = 0; node < schedule.nodes().size(); ++node) {
      if (const Observation* seen = schedule.program.observed_by(node))
        unread[seen->component] = node;
    }
    const auto at_start = [&](const Margin& margin) {
      double sum = margin.constant;
      for (const auto& [node, weight] : margin.weights) {
        const Observation* seen = schedule.program.observed_by(node);
        if (seen == nullptr) continue;
        unread.erase(seen->component);
        sum += weight * model.initial_state[seen->component];
      }
      return sum;
    };
    // A guard against a zero, such as max(S, 1e-6), is no trigger.
    const auto is_guard = [&](const TriggerSeries& one) {
      const Margin& margin = one.triggers[0].margins[0];
      return model.forward && margin.weights.size() == 1 &&
             std::abs(margin.constant) < 1e-3 * std::abs(model.spot());
    };
    found.erase(std::remove_if(found.begin(), found.end(), is_guard), found.end());
    sides.resize(found.size());
    auto next_side = sides.begin();
    for (TriggerSeries& one : found) {
      const Margin& first = one.triggers[0].margins[0];
      double& side = *next_side++;
      if (std::abs(side) != 1)
        side = std::copysign(1, 0.0 + (at_start(first) * first.weights.rbegin()->second));
      for (Trigger& trigger : one.triggers) {
        std::for_each(trigger.margins.begin(), trigger.margins.end(), at_start);
        Margin& only = trigger.margins[0];
        if (trigger.margins.size() == 1 && !one.is_running)
          only.multiply(side / only.weights.rbegin()->second);
      }
      one.is_running = one.is_running || has_one_level(one, model);
    }
    for (const auto& [component, node] : unread) {
      const Margin margin{-model.initial_state[component], {{node, 1.0}}};
      if (found.size() < 2 * most_series)
        found.push_back({{{schedule.stage_of(node), {margin}}}, false, true});
    }
    return found;
  }

  // Without their fits, in the order of their components.
  static std::vector<Asset> assets_of(const Schedule& schedule, const Model& model) {
    std::set<std::size_t> components;
    for (std::size_t node = 0; node < schedule.nodes().size(); ++node) {
      if (const Observation* seen = schedule.program.observed_by(node))
        components.insert(seen->component);
    }
    std::vector<Asset> found;
    std::vector<std::vector<double>> loadings;
    for (const std::size_t component : components) {
      // A built-in model's volatility has no bridge.
      if (component >= model.assets) break;
      loadings.push_back(loadings_of(model, model.local_diffusion(component)));
      found.push_back(asset_of(model, component, loadings.back()));
    }
    for (std::size_t i = 0; i < found.size() && !model.needs_probing; ++i) {
      for (const std::vector<double>& other : loadings)
        found[i].correlations.push_back(dot(loadings[i], other));
    }
    return found;
  }

  HedgeLayout(const Schedule& schedule, const Model& model, std::vector<Asset> read,
              std::vector<double> given_sides, const Survey& survey)
      : sides(std::move(given_sides)),
        assets(std::move(read)),
        dates(schedule.dates),
        inputs(dates.size()) {
    std::vector<std::vector<std::size_t>> kept(dates.size());
    for (const TriggerSeries& found : series_of(schedule, model, sides)) {
      Series& one = series.emplace_back();
      // A return starts afresh on each date, so only the next one matters.
      const Margin& last = found.triggers.back().margins[0];
      const bool is_return = last.constant == 0 && last.weights.size() == 2 &&
                             last.weights.begin()->second != -last.weights.rbegin()->second;
      one.horizons = found.triggers.size() > 1 && !is_return ? 2 : 1;
      one.margins = found.triggers[0].margins.size();
      one.is_running = found.is_running;
      may_pay_on_variance = may_pay_on_variance || found.is_made_up;
      for (const Trigger& trigger : found.triggers)
        add_phases(trigger, schedule, survey, one, kept);
    }
    interpreter = Interpreter(schedule.nodes(), {schedule.starts, kept});
    std::vector<std::size_t> needed;
    for (const std::vector<std::size_t>& some : kept)
      needed.insert(needed.end(), some.begin(), some.end());
    const std::vector<std::size_t> uses = count_uses(schedule.nodes(), needed);
    for (std::size_t node = 0; node < uses.size(); ++node) {
      if (const Observation* seen = schedule.program.observed_by(node);
          seen != nullptr && uses[node] > 0)
        inputs[schedule.stage_of(node)].emplace_back(interpreter.row_of(node), seen->component);
    }
  }

  // As in HedgeAmounts.
  std::vector<double> sides;
  std::vector<Asset> assets;
  std::vector<Direction> directions;
  std::vector<Series> series;
  std::vector<double> dates;
  // Whether a payment may be on squared returns: one has no trigger, or a trigger on a sum of such
  // terms.
  bool may_pay_on_variance = false;
  // It works out the nodes that margins read.
  Interpreter interpreter;
  // For each stage: a row of the interpreter, and the component that goes there.
  std::vector<std::vector<std::pair<std::size_t, std::size_t>>> inputs;

 private:
  // Many dates with one level are most likely a barrier that is written with flags.
  static bool has_one_level(const TriggerSeries& one, const Model& model) {
    constexpr std::size_t many_dates = 20;
    const Margin& first = one.triggers[0].margins[0];
    return one.triggers.size() >= many_dates && first.constant != 0 &&
           first.weights.size() <= model.assets &&
           one.triggers.back().margins[0].constant == first.constant;
  }

  // The unit vector along which the noise moves an asset today.
  static std::vector<double> loadings_of(const Model& model, const LocalDiffusion& local) {
    std::vector<double> loadings(model.noises);
    Rows dw(model.noises);
    Rows scratch;
    for (std::size_t j = 0; j < loadings.size(); ++j) {
      Row moved;
      dw[j].fill(1);
      local.projection({&zero_row, &zero_row, dw.data()}, filled_rows(model.initial_state).data(),
                       &moved, scratch);
      dw[j].fill(0);
      loadings[j] = moved.lanes[0];
    }
    return loadings;
  }

  static Asset asset_of(const Model& model, std::size_t component, std::vector<double> sizes) {
    Asset asset{component, model.local_diffusion(component), {}, {}, {}, {}};
    if (model.basket.empty()) {
      asset.growth = model.forward.value_or(Forward{}).growth;
      for (double& size : sizes) size = std::abs(size);
      if (model.noises > 1)
        asset.companion = std::min_element(sizes.begin(), sizes.end()) - sizes.begin();
      return asset;
    }
    asset.growth = model.basket[component].growth;
    std::size_t factor = model.assets;
    for (std::size_t i = 0; i < component; ++i) factor += model.marginal(i)->noises - 1;
    if (model.marginal(component)->noises > 1) asset.companion = factor;
    return asset;
  }

  // `weights` are by component, and are of the state as it will have grown by their dates.
  void expose(const std::map<std::size_t, double>& weights, Exposure& exposure) {
    Direction direction;
    exposure.scale = 0;
    for (std::size_t i = 0; i < assets.size(); ++i) {
      const auto found = weights.find(assets[i].component);
      if (found == weights.end() || found->second == 0) continue;
      direction.emplace_back(i, found->second);
      if (std::abs(found->second) > std::abs(exposure.scale)) exposure.scale = found->second;
    }
    // Rounding lets many dates share a direction.
    for (auto& entry : direction)
      entry.second = std::round(256 * entry.second / exposure.scale) / 256;
    exposure.direction = static_cast<std::size_t>(
        std::find(directions.begin(), directions.end(), direction) - directions.begin());
    if (exposure.direction == directions.size()) directions.push_back(std::move(direction));
  }

  // It goes back from the trigger's date, through each on which a margin reads something.
  void add_phases(const Trigger& trigger, const Schedule& schedule, const Survey& survey,
                  Series& one, std::vector<std::vector<std::size_t>>& kept) {
    const std::size_t first = one.phases.empty() ? 0 : one.phases.back().stage + 1;
    const double since = first > 0 ? dates[first - 1] : 0;
    std::map<std::size_t, Phase> phases;
    Phase opened;
    for (std::size_t m = 0; m < one.margins; ++m) {
      opened.constants.push_back(trigger.margins[m].constant);
      for (const auto& [node, weight] : trigger.margins[m].weights) {
        const std::size_t stage = schedule.stage_of(node);
        (stage < first ? opened.opening : phases[stage].closing).push_back({m, node, weight});
        kept[stage < first ? first - 1 : stage].push_back(node);
      }
    }
    std::vector<Exposure> exposures(one.margins);
    std::vector<std::map<std::size_t, double>> weights(one.margins);
    std::vector<double> squares(one.margins);
    double later = dates[trigger.stage];
    for (auto entry = phases.rbegin(); entry != phases.rend(); ++entry) {
      auto& [stage, phase] = *entry;
      for (std::size_t m = 0; m < one.margins; ++m)
        squares[m] += std::pow(exposures[m].scale, 2) * (later - dates[stage]);
      later = dates[stage];
      for (const auto& [m, node, weight] : phase.closing) {
        if (const Observation* seen = schedule.program.observed_by(node)) {
          weights[m][seen->component] += weight;
          continue;
        }
        const Moments moments = survey(node);
        exposures[m].expected += weight * moments.mean();
        exposures[m].variance += weight * weight * moments.variance();
        may_pay_on_variance = true;
      }
      for (std::size_t m = 0; m < one.margins; ++m) {
        expose(weights[m], exposures[m]);
        if (exposures[m].scale == 0) continue;
        exposures[m].later = squares[m] / std::pow(exposures[m].scale, 2);
        const Accrual& growth = assets[directions[exposures[m].direction][0].first].growth;
        exposures[m].growth = std::exp(growth.until(later + exposures[m].later));
      }
      phase = {stage, exposures,           {}, {}, std::move(phase.closing), stage == trigger.stage,
               since, dates[trigger.stage]};
    }
    phases.begin()->second.constants = std::move(opened.constants);
    phases.begin()->second.opening = std::move(opened.opening);
    for (auto& entry : phases) one.phases.push_back(std::move(entry.second));
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
