// What hedges a product on several assets: a geometric basket of them, which is lognormal if they
// are, puts on it, and the arithmetic basket. Each output holds them in its own amounts.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/hedges/strip.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Each output is one asset's logarithm on a date. A regression on them finds the basket's weights.
class LogReturns final : public Product {
 public:
  LogReturns(std::vector<Forward> assets, double date) : assets_(std::move(assets)) {
    dates = {date};
    state_rows = assets_.size();
    outputs.resize(assets_.size());
  }

  void on_date(const Date& /*date*/, ObservedBlock& paths, Row* state) const override {
    std::copy_n(paths.state().begin(), state_rows, state);
  }
  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    // An absorbed path must not decide the fit.
    constexpr double least = 1e-3;
    assign(paid, [&](At at) {
      return log(at_least(relative_asset(assets_[output], readings.state[output][at]), least));
    });
  }

 private:
  std::vector<Forward> assets_;
};

class BasketStrip final : public Strip {
 public:
  // The basket has the direction of `weights`. `pricer` is the model that will value it.
  BasketStrip(const Product& hedged, std::vector<double> weights, const Model& pricer)
      : assets_(pricer.basket), weights_(std::move(weights)) {
    // Strikes reach this many deviations each way, and lie this many apart.
    constexpr double reach = 2;
    constexpr double spacing = 0.25;
    dates = expiries_of(hedged);
    double size = 0;
    for (const double weight : weights_) size += std::abs(weight);
    for (double& weight : weights_) weight = size > 0 ? weight / size : 0;
    for (std::size_t expiry = dates.size(); expiry-- > 0;) {
      const NormalLaw law = pricer.log_basket_law(weights_, dates[expiry]).value_or(NormalLaw{});
      const double gap = dates.size() == 1 ? spacing : 4 * spacing;
      instruments_.push_back({Kind::arithmetic, expiry});
      instruments_.push_back({Kind::geometric, expiry});
      for (int i = 0; i * gap <= 2 * reach; ++i) {
        const double distance = (reach - (i * gap)) * std::sqrt(law.variance);
        instruments_.push_back({Kind::put, expiry, std::exp(law.mean + distance)});
      }
    }
    state_rows = 2 * dates.size();
    hold_each_alone(instruments_.size());
    // Roughly, in time steps.
    work_on_dates = 0.5 * static_cast<double>(assets_.size() * dates.size());
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    for_each_pack([&, &assets = paths.state()](At at) {
      Pack sum = 0.0;
      Pack logarithm = 0.0;
      for (std::size_t i = 0; i < assets_.size(); ++i) {
        const Pack ratio = relative_asset(assets_[i], assets[i][at]);
        sum += weights_[i] * ratio;
        logarithm += weights_[i] * fast_log(at_least(ratio, 1e-100));
      }
      state[2 * date.index].set(at, sum);
      state[(2 * date.index) + 1].set(at, fast_exp(logarithm));
    });
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    std::vector<NormalLaw> laws;
    for (const double date : dates) {
      const auto law = on.model.log_basket_law(weights_, date);
      if (!law) return std::nullopt;
      laws.push_back(*law);
    }
    std::vector<double> means;
    for (const auto& [kind, expiry, strike] : instruments_) {
      const auto [mean, variance] = laws[expiry];
      double value = std::exp(mean + (0.5 * variance));
      if (kind == Kind::put) value = black(OptionType::put, value, strike, variance);
      if (kind == Kind::arithmetic) {
        value = 0;
        for (std::size_t i = 0; i < weights_.size(); ++i)
          value += weights_[i] * std::exp(on.model.basket[i].growth.until(dates[expiry]));
      }
      means.push_back(value);
    }
    return Valuation{
        [strip = *this, means](std::size_t output) { return strip.sum(output, means); }};
  }

 private:
  enum class Kind : std::uint8_t { arithmetic, geometric, put };
  struct Instrument {
    Kind kind;
    std::size_t expiry = 0;
    double strike = 0;
  };

  [[nodiscard]] std::shared_ptr<Strip> copy() const override {
    return std::make_shared<BasketStrip>(*this);
  }

  void add(std::size_t instrument, double held, const Row* state, Row& paid) const override {
    const Instrument& one = instruments_[instrument];
    const Row& basket = state[(2 * one.expiry) + (one.kind == Kind::arithmetic ? 0 : 1)];
    assign(paid, [&](At at) {
      const Pack value =
          one.kind == Kind::put ? at_least(one.strike - basket[at], 0.0) : basket[at];
      return paid[at] + (held * value);
    });
  }

  std::vector<Forward> assets_;
  std::vector<double> weights_;
  std::vector<Instrument> instruments_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
