// An option on an average over fixings, when only the volatility is stepped. The asset's own noise
// is drawn once for each fixing, whatever the level, so that it adds nothing to a level's variance.
// Given the volatility's path the geometric mean is lognormal, which makes it a control with no
// error: a sample is its option's value, plus the difference of the two options as drawn.
#pragma once

#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "twinpath/hedges/conditional_option.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The log asset on a date, where only the volatility is stepped.
struct DrawnFixing {
  // It keeps the variance so far, and the noise so far.
  static constexpr std::size_t rows = 2;

  // Its mean given the volatility's path, the variance added since the last date, and a draw of it.
  Pack centre, added, drawn;

  TWINPATH_INLINE DrawnFixing(const Date& date, const Rows& law, Row* kept, At at) {
    const Pack variance = law[ConditionalRows::variance][at];
    centre = law[ConditionalRows::mean][at] - (0.5 * variance);
    added = variance - kept[0][at];
    kept[0].set(at, variance);
    kept[1].set(at, kept[1][at] + (fast_sqrt(added) * date.normal[at]));
    drawn = centre + kept[1][at];
  }
};

class ConditionalAverage final : public PayoffEvaluator {
 public:
  ConditionalAverage(OptionTerms terms, const std::vector<double>& fixings,
                     std::vector<double> weights, bool geometric, const Forward& forward)
      : terms_(std::move(terms)),
        weights_(std::move(weights)),
        to_come_(weights_.size()),
        forward_(forward),
        black_(forward.shift),
        geometric_(geometric) {
    dates = fixings;
    reads_normals = true;
    state_rows = drawing + DrawnFixing::rows;
    std::partial_sum(weights_.rbegin(), weights_.rend(), to_come_.rbegin());
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    const Rows& law = paths.state();
    const double weight = weights_[date.index];
    const double to_come = to_come_[date.index];
    const auto add = [state](std::size_t row, At at, const Pack& term) {
      state[row].set(at, state[row][at] + term);
    };
    for_each_pack([&](At at) {
      const DrawnFixing fixing(date, law, state + drawing, at);
      add(mean, at, weight * fixing.centre);
      add(log_variance, at, (to_come * to_come) * fixing.added);
      if (geometric_) return;
      add(arithmetic, at, weight * fast_exp(fixing.drawn));
      add(geometric, at, weight * fixing.drawn);
    });
  }

  void on_maturity(ObservedBlock& /*paths*/, Row* state) const override {
    const auto quote = [&](std::size_t row, At at, const Pack& ratio) {
      state[row].set(at, (forward_.start * ratio) - forward_.shift);
    };
    for_each_pack([&](At at) {
      quote(mean, at, exp(state[mean][at] + (0.5 * state[log_variance][at])));
      if (geometric_) return;
      quote(arithmetic, at, state[arithmetic][at]);
      quote(geometric, at, exp(state[geometric][at]));
    });
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    const Row* state = readings.state;
    const double strike = terms_.strikes[output];
    black_.pay(terms_.type, state[mean], state[log_variance], strike, paid);
    if (geometric_) return;
    const double sign = pays_above(terms_.type) ? 1 : -1;
    assign(paid, [&](At at) {
      return paid[at] + at_least(sign * (state[arithmetic][at] - strike), 0.0) -
             at_least(sign * (state[geometric][at] - strike), 0.0);
    });
  }

 private:
  // The law of the geometric mean, then both means as drawn. Until maturity they are sums relative
  // to the start, of logarithms for a geometric mean.
  static constexpr std::size_t mean = 0, log_variance = 1, arithmetic = 2, geometric = 3;
  static constexpr std::size_t drawing = 4;

  OptionTerms terms_;
  // Of each date, and of it and all later ones.
  std::vector<double> weights_, to_come_;
  Forward forward_;
  BlackMixture black_;
  // A geometric mean is integrated out whole, so it needs no noise.
  bool geometric_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
