// A user's model as Dynamics. Sde is a CompiledSde or a TracedSde.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian_expectation.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/models/user/checks.hpp"
#include "twinpath/models/user/time_features.hpp"
#include "twinpath/products/evaluator.hpp"
#include "twinpath/schemes/tamed_euler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Sde>
class UserDynamics final : public Dynamics {
 public:
  explicit UserDynamics(Sde sde) : sde_(std::move(sde)) {
    for (const double value : sde_.model().initial_state()) {
      require_finite("x0", value);
      initial_state.push_back(value);
    }
    noises = sde_.zero_noise().size();
    rate = sde_.rate();
    require_within("rate", rate, -100, 100);
    if (const auto value = sde_.twin_value()) require_finite("twin_value", *value);
    value_is_given = sde_.is_twin() && sde_.twin_value().has_value();
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    switch (method) {
      case Method::euler:
        return stepper_of(sde_.kernel(EulerStep()));
      case Method::milstein:
        return stepper_of(sde_.kernel(MilsteinStep()));
      case Method::tamed_euler:
        return stepper_of(sde_.kernel(TamedEulerStep()));
      case Method::log_euler:
        if (spot() <= 0) refuse("LogEuler() needs a positive first component, got x0 = ", spot());
        return stepper_of(sde_.kernel(LogEulerStep()));
      case Method::qe:
      case Method::trapezoidal:
        break;
    }
    refuse(
        "QE() and Trapezoidal() are for built-in models. An SDE takes Euler(), Milstein(), "
        "LogEuler() or TamedEuler()");
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double maturity) const override {
    if constexpr (Sde::may_have_twin_path) {
      if (has_path()) return path_stepper(maturity);
    }
    if (is_noiseless(maturity)) return stepper_of(sde_.kernel(RungeKuttaStep()));
    return std::nullopt;
  }

  [[nodiscard]] LocalDiffusion geometry() const override {
    const auto variance = [](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[0];
      return std::array<decltype(dot(loadings, loadings)), 2>{dot(loadings, loadings), 0.0};
    };
    const auto projection = [](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[0];
      const auto length = sqrt(dot(loadings, loadings));
      return std::array{where(length > 1e-150, dot(loadings, in.dw) / length, in.dw[0])};
    };
    const auto forecast = [](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[0];
      return std::array{EulerStep()(model, in)[0], dot(loadings, loadings)};
    };
    return {sde_.kernel(variance), sde_.kernel(projection), sde_.kernel(forecast)};
  }

  [[nodiscard]] Behaviour behaviour(Method /*method*/, double maturity) const override {
    const auto& model = sde_.model();
    Behaviour found;
    const double noise =
        largest(model.diffusion(0.0, model.initial_state())[0]) * std::sqrt(maturity);
    if ((noise > 0 && noise < max_magnitude) || is_noiseless(maturity)) found.spread = noise;
    return found;
  }

  [[nodiscard]] double strong_order(Method method) const override {
    return method == Method::milstein && noise_commutes(sde_.model()) ? 1.0 : 0.5;
  }

  [[nodiscard]] std::vector<double> mandatory_times(double maturity) const override {
    if (!sde_.may_read_time() || maturity == 0) return {};
    return TimeFeatures(coefficients(), initial_state, noises, maturity).dates();
  }

  [[nodiscard]] Kernel coefficients() const override {
    return sde_.kernel([](const auto& model, const auto& in) {
      using Real = typename std::decay_t<decltype(in)>::Real;
      const auto drift = model.drift(in.t, in.x);
      const auto diffusion = model.diffusion(in.t, in.x);
      auto rows = shaped_like<Real, coefficients_per_component>(drift);
      for (std::size_t i = 0; i < drift.size(); ++i) {
        Real mix = 0.0;
        for (std::size_t j = 0; j < diffusion[i].size(); ++j) mix += scatter(j) * diffusion[i][j];
        Real* row = &rows[i * coefficients_per_component];
        row[0] = drift[i];
        row[1] = sqrt(dot(diffusion[i], diffusion[i]));
        row[2] = mix;
      }
      return rows;
    });
  }

  [[nodiscard]] DynamicsPtr twin(TwinKind kind, const ProductTerms& /*contract*/,
                                 double /*maturity*/) const override {
    if (kind == TwinKind::lognormal) {
      refuse("kind = 'lognormal' is for built-in models; the twin of an SDE is itself at eps = 0");
    }
    return sde_.is_twin() ? nullptr : std::make_shared<UserDynamics>(sde_.twin());
  }

  [[nodiscard]] std::optional<Valuation> valuation(const Payoff& payoff, double maturity,
                                                   Team& team) const override {
    const std::optional<double> given = sde_.twin_value();
    if (value_is_given && given && payoff.strikes.size() == 1) {
      return Valuation{[value = *given](double /*strike*/) { return value; }};
    }
    if (payoff.path_dependent()) return std::nullopt;
    if (const auto end =
            noiseless_solution(sde_.model(), probing_grid(maturity), [&team] { team.poll(); })) {
      return Valuation{
          [&payoff, x = *end](double strike) { return PointPayoff(payoff, x.size())(x, strike); }};
    }
    if constexpr (Sde::may_have_twin_path) {
      if (has_path() && noises <= max_quadrature_noises) return quadrature(payoff, maturity, team);
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] Valuation quadrature(const Payoff& payoff, double maturity, Team& team) const {
    check_twin_path(sde_.model(), sde_.zero_noise(), probing_grid(maturity));
    const auto at = [this, &payoff, &team, maturity](double strike) {
      PointPayoff pay(payoff, dimension());
      auto w = sde_.zero_noise();
      const auto paid = [&](double first, double second) {
        team.poll();
        w.back() = second * std::sqrt(maturity);
        w.front() = first * std::sqrt(maturity);
        return pay(sde_.model().twin_path(maturity, w), strike);
      };
      return gaussian_expectation(paid, noises);
    };
    return {at, noises == 1 ? 3e5 : 3e7};
  }

  [[nodiscard]] Grid probing_grid(double maturity) const {
    return {maturity, 4, {}, mandatory_times(maturity)};
  }
  [[nodiscard]] bool has_path() const { return sde_.is_twin() && sde_.has_twin_path(); }
  [[nodiscard]] bool is_noiseless(double maturity) const {
    const auto end =
        noiseless_path_end(sde_.model(), probing_grid(maturity).refined(128, 1), [] {});
    return end && std::isfinite(largest(*end));
  }

  [[nodiscard]] Stepper stepper_of(Kernel step) const {
    Stepper bound;
    bound.initial = initial_state;
    bound.step = std::move(step);
    bound.natural = copy_kernel(dimension());
    bound.asset = copy_kernel(1);
    return bound;
  }

  // The state is followed by the Brownian position, from which each step works it out afresh.
  [[nodiscard]] Stepper path_stepper(double maturity) const {
    check_twin_path(sde_.model(), sde_.zero_noise(), probing_grid(maturity));
    const Kernel path = sde_.kernel([](const auto& model, const auto& in) {
      using Real = typename std::decay_t<decltype(in)>::Real;
      return model.twin_path(Real(in.t + in.h), in.dw);
    });
    Stepper bound = stepper_of([path, first = dimension(), count = noises](
                                   const Increment& step, const Row* x, Row* out, Rows& scratch) {
      for (std::size_t j = 0; j < count; ++j) {
        assign(out[first + j], [&](At at) { return x[first + j][at] + step.dw[j][at]; });
      }
      path({step.t, step.h, out + first}, x, out, scratch);
    });
    bound.initial.resize(dimension() + noises);
    return bound;
  }

  Sde sde_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
