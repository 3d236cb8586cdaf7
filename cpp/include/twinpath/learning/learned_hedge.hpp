// A hedge for any product under any model: on each step, a learned multiple of that step's noise.
//
// Each trigger still to come has a chance of holding, which is taken to be logistic in its margins
// over their deviations. A gain is the change that the step's noise makes in such a chance, or in a
// margin, and has a mean of zero given all that came before. The hedge is a polynomial: gains times
// signals, which are known before the step. So its mean is zero whatever the amounts, the scheme
// and the grid, and a poor fit costs time but never a bias.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/learning/hedge_layout.hpp"
#include "twinpath/learning/term_tree.hpp"
#include "twinpath/noise/timeline.hpp"
#include "twinpath/products/evaluator.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Where each gain and signal stands among the features.
struct HedgeFeatures {
  // Of one series and horizon: the change in the chance, to first and second order and through the
  // volatility; the change in the margin, and that where the trigger is likely to fail; and the
  // first and the last two again for a jump.
  enum Gain : std::uint8_t {
    slope,
    bend,
    vega,
    linear,
    kink,
    crossing,
    jump,
    linear_jump,
    kink_jump
  };
  // Of the same: the chance, its variance, and the root of the time that is left.
  enum Signal : std::uint8_t { chance = kink_jump + 1, doubt, clock, of_a_horizon };
  // Of a series: whether it has always held, and whether it did on its last date.
  enum Flag : std::uint8_t { always_held, last_held, flags };
  // The first features are two signals: the time, and the volatility beside its typical size. Then
  // come the gains of a payment on the variance itself, summed over the assets in the coordinates
  // of their bridges: a squared return, a change in the variance rate, and a squared jump.
  enum Common : std::uint8_t { time, volatility, squared_return, variance, squared_jump, common };

  explicit HedgeFeatures(const HedgeLayout& layout, bool with_jumps) {
    signals = {time, volatility};
    if (layout.may_pay_on_variance) gains = {squared_return, variance};
    if (layout.may_pay_on_variance && with_jumps) gains.push_back(squared_jump);
    for (const HedgeLayout::Series& series : layout.series) {
      firsts.push_back(count);
      if (series.horizons > 1)
        signals.insert(signals.end(), {count + always_held, count + last_held});
      if (series.horizons == 1) signals.push_back(count + last_held);
      count += flags;
      for (std::size_t k = 0; k < series.horizons; ++k, count += of_a_horizon) {
        for (std::size_t gain = 0; gain < (with_jumps ? std::size_t{chance} : std::size_t{jump});
             ++gain)
          gains.push_back(count + gain);
        signals.insert(signals.end(), {count + chance, count + doubt, count + clock});
      }
    }
  }

  [[nodiscard]] std::size_t first_of(std::size_t series, std::size_t horizon) const {
    return firsts[series] + flags + (horizon * of_a_horizon);
  }

  // The linear gain whose units a gain has. It is empty for one that is about 1 in size.
  [[nodiscard]] std::optional<std::size_t> unit_of(std::size_t gain) const {
    if (gain < common) return std::nullopt;
    const std::size_t first = *(std::upper_bound(firsts.begin(), firsts.end(), gain) - 1) + flags;
    const std::size_t kind = (gain - first) % of_a_horizon;
    return kind == linear || kind == kink || kind > jump ? std::optional(gain - kind + linear)
                                                         : std::nullopt;
  }

  std::size_t count = common;
  std::vector<std::size_t> firsts, gains, signals;
};

struct LearnedHedge {
  // In training, the gains of each term are kept apart. Terms that were learned for another layout
  // are dropped, which is safe.
  LearnedHedge(std::shared_ptr<const HedgeLayout> laid_out, bool with_jumps,
               std::vector<TreeTerm> learned, bool in_training)
      : layout(std::move(laid_out)),
        features(*layout, with_jumps),
        terms(suited(std::move(learned))),
        tree(terms),
        is_read(features.count),
        accounts(in_training ? terms.size() : 1) {
    for (std::size_t i = 1; i < terms.size(); ++i) is_read[terms[i].feature] = true;
    reads_variance = is_read[HedgeFeatures::squared_return] || is_read[HedgeFeatures::variance] ||
                     is_read[HedgeFeatures::squared_jump];
  }

  [[nodiscard]] bool reads_horizon(std::size_t series, std::size_t horizon) const {
    const auto first =
        is_read.begin() + static_cast<std::ptrdiff_t>(features.first_of(series, horizon));
    return std::find(first, first + HedgeFeatures::of_a_horizon, true) !=
           first + HedgeFeatures::of_a_horizon;
  }

  // What it adds to a step, roughly, in time steps.
  [[nodiscard]] double work() const {
    double total = (0.25 * static_cast<double>(layout->assets.size())) +
                   ((accounts > 1 ? 0.015 : 0.007) * static_cast<double>(terms.size()));
    for (std::size_t i = 0; i < layout->series.size(); ++i) {
      for (std::size_t k = 0; k < layout->series[i].horizons; ++k)
        total += reads_horizon(i, k) ? 0.13 * static_cast<double>(layout->series[i].margins) : 0;
    }
    return total;
  }

  std::shared_ptr<const HedgeLayout> layout;
  HedgeFeatures features;
  std::vector<TreeTerm> terms;
  TermTree tree;
  std::vector<bool> is_read;
  std::size_t accounts;
  bool reads_variance = false;

 private:
  // The mean is zero only if each term has exactly one gain.
  [[nodiscard]] std::vector<TreeTerm> suited(std::vector<TreeTerm> learned) const {
    for (std::size_t i = 1; i < learned.size(); ++i) {
      const auto& allowed = learned[i].parent == 0 ? features.gains : features.signals;
      if (learned[i].parent >= i ||
          !std::binary_search(allowed.begin(), allowed.end(), learned[i].feature))
        learned.clear();
    }
    learned.resize(std::max<std::size_t>(learned.size(), 1));
    learned[0].weight = 0;
    return learned;
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
