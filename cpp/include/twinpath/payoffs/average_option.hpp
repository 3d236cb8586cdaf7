// A call or a put on the mean of the asset from today on. A lognormal twin pays the geometric mean
// instead, which has a formula (Kemna and Vorst, 1990).
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/decay.hpp"
#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/hedges/average_spread.hpp"
#include "twinpath/hedges/conditional_average.hpp"
#include "twinpath/stepping/grid.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class AsianProduct final : public Product {
 public:
  // With a logarithm, the mean is geometric.
  AsianProduct(OptionTerms terms, const Dates& fixings,
               const std::optional<Coordinate>& logarithm = std::nullopt)
      : terms_(std::move(terms)), fixings_(fixings), logarithm_(logarithm) {
    outputs = terms_.labels();
    shape = terms_.shape();
    if (!fixings.values) {
      monitors = {Monitor::average(logarithm.value_or(Coordinate()))};
      return;
    }
    set_dates("fixings", *fixings.values, ". Give the values of past fixings as past");
    state_rows = 1;
    observes_maturity = false;
    // A repeated fixing is observed once, with more weight.
    const std::vector<double> all = std::exchange(dates, {});
    for (const double date : all) {
      if (dates.empty() || date != dates.back()) dates.push_back(date);
      weights_.resize(dates.size());
      weights_.back() += 1 / static_cast<double>(all.size());
    }
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* sum) const override {
    const auto add = [sum, weight = weights_[date.index]](const Row& fixing) {
      assign(*sum, [&](At at) { return (*sum)[at] + (weight * fixing[at]); });
    };
    if (logarithm_) {
      Row fixing = paths.asset();
      logarithm_->from_asset(fixing);
      add(fixing);
    } else {
      add(paths.asset());
    }
  }
  void on_maturity(ObservedBlock& /*paths*/, Row* sum) const override {
    if (logarithm_ && !dates.empty()) logarithm_->to_asset(*sum);
  }
  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    terms_.pay_on(dates.empty() ? *readings.monitored : *readings.state, output, paid);
  }

  [[nodiscard]] KnownValues known_values(const Context& on) const override {
    if (dates.empty() || dates.back() > date_tolerance * on.maturity)
      return terms_.known_values(on.model, mean(on));
    KnownValues fixed;
    for (const double strike : terms_.strikes)
      fixed.emplace_back(intrinsic(terms_.type, on.model.spot(), strike));
    return fixed;
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Context& on,
                                                   Team& /*team*/) const override {
    const auto law = on.model.lognormal_law();
    if (!logarithm_ || !law) return std::nullopt;
    const LogMoments log = log_moments(*law, on);
    const double forward =
        law->asset.start * std::exp(log.growth + (0.5 * (log.variance - log.clock)));
    return terms_.valuation({[=, type = terms_.type, shift = law->asset.shift](double strike) {
      return black(type, forward, strike + shift, log.variance);
    }});
  }

  [[nodiscard]] ProductPtr stand_in(const Model& twin) const override {
    const auto law = twin.lognormal_law();
    if (!law) return nullptr;
    return std::make_shared<AsianProduct>(terms_, fixings_, Coordinate(law->asset, 0));
  }

  [[nodiscard]] std::optional<Substitute> parity(const Context& on) const override {
    const auto forward = mean(on);
    if (!forward) return std::nullopt;
    return Substitute{std::make_shared<AsianProduct>(terms_.other_side(), fixings_),
                      terms_.parity_gap(*forward)};
  }

  [[nodiscard]] std::optional<Substitute> hedged(const Context& on) const override {
    const auto transform = on.model.affine_transform();
    const auto forward = mean(on);
    if (!transform || !forward || dates.empty()) return std::nullopt;
    return AverageSpread::substitute(terms_, dates, weights_, *forward, *transform,
                                     on.model.spot());
  }

  [[nodiscard]] EvaluatorPtr conditioned(Conditioning how, const Context& on) const override {
    if (how != Conditioning::factor_path || !on.model.has_conditional_law() || !on.model.forward ||
        dates.empty())
      return nullptr;
    return std::make_shared<ConditionalAverage>(terms_, dates, weights_, logarithm_.has_value(),
                                                on.model.forward.value_or(Forward{}));
  }

 private:
  // The means, over the fixings, of the growth and of the log asset's variance; and the variance of
  // the mean log asset.
  struct LogMoments {
    double growth = 0, clock = 0, variance = 0;
  };

  [[nodiscard]] std::optional<double> mean(const Context& on) const {
    const auto& forward = on.model.forward;
    if (!forward || logarithm_) return std::nullopt;
    if (dates.empty() && on.maturity == 0) return forward->mean(1);
    double sum = 0;
    if (dates.empty()) {
      for (const auto& [start, end, rate, grown] : forward->growth.stretches(on.maturity))
        sum += (end - start) / on.maturity * std::exp(grown) * mean_decay(-rate * (end - start));
    }
    for (std::size_t i = 0; i < dates.size(); ++i)
      sum += weights_[i] * std::exp(forward->growth.until(dates[i]));
    return forward->mean(sum);
  }

  // The integrands are smooth between the model's events.
  static LogMoments continuous_log_moments(const LognormalLaw& law, const Context& on) {
    LogMoments found;
    if (on.maturity == 0) return found;
    const auto clock = [&](double u) { return law.variance(u * on.maturity); };
    const double tolerance = 1e-12 * clock(1);
    for (const Span& span : Grid(on.maturity, 1, {}, on.model.event_times(on.maturity)).spans) {
      const double from = span.start / on.maturity;
      const double to = span.end / on.maturity;
      found.growth += (to - from) * law.asset.growth.until(0.5 * (span.start + span.end));
      if (!(tolerance > 0)) continue;
      found.clock += integrate(clock, from, to, tolerance);
      found.variance +=
          integrate([&](double u) { return 2 * (1 - u) * clock(u); }, from, to, tolerance);
    }
    return found;
  }

  [[nodiscard]] LogMoments log_moments(const LognormalLaw& law, const Context& on) const {
    if (dates.empty()) return continuous_log_moments(law, on);
    const std::function<double(double)>& clock = law.variance;
    LogMoments found;
    double later = 1;
    for (std::size_t i = 0; i < dates.size(); ++i) {
      later -= weights_[i];
      found.growth += weights_[i] * law.asset.growth.until(dates[i]);
      found.clock += weights_[i] * clock(dates[i]);
      found.variance += ((2 * later) + weights_[i]) * weights_[i] * clock(dates[i]);
    }
    return found;
  }

  OptionTerms terms_;
  Dates fixings_;
  // Of each date in the mean.
  std::vector<double> weights_;
  std::optional<Coordinate> logarithm_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
