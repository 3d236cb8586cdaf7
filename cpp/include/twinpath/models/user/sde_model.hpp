// An equation of which nothing is known but its drift and diffusion, as a Model. Sde is a
// CompiledSde or a TracedSde.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/analytic/gaussian_expectation.hpp"
#include "twinpath/models/user/roughness.hpp"
#include "twinpath/models/user/stability.hpp"
#include "twinpath/models/user/time_features.hpp"
#include "twinpath/schemes/tamed_euler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Calls action(step) with the formula of the scheme.
template <class Action>
auto with_generic_step(Method method, const Action& action) {
  if (method == Method::euler) return action(EulerStep());
  if (method == Method::milstein) return action(MilsteinStep());
  if (method == Method::tamed_euler) return action(TamedEulerStep());
  if (method == Method::log_euler) return action(LogEulerStep());
  refuse(
      "QE() and Trapezoidal() are for built-in models. An SDE takes Euler(), Milstein(), "
      "LogEuler() or TamedEuler()");
}

template <class Sde>
class SdeModel final : public Model {
 public:
  explicit SdeModel(Sde sde) : sde_(std::move(sde)) {
    parameters = sde_.parameters();
    for (const double value : sde_.model().initial_state()) {
      require_finite("x0", value);
      initial_state.push_back(value);
    }
    assets = dimension();
    noises = sde_.zero_noise().size();
    require_within("rate", sde_.rate(), -100, 100);
    interest = sde_.rate();
    needs_probing = true;
    default_schemes = {Euler{}, Milstein{}};
    if (const auto value = sde_.twin_value()) require_finite("twin_value", *value);
    if (sde_.is_twin()) given_value = sde_.twin_value();
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    if (method == Method::log_euler && spot() <= 0)
      refuse("LogEuler() needs a positive first component, got x0 = ", spot());
    return stepper_of(with_generic_step(method, [this](auto step) { return sde_.kernel(step); }));
  }

  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t asset) const override {
    LocalDiffusion local;
    local.bridge_variance = sde_.kernel([asset](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[asset];
      return std::array<decltype(dot(loadings, loadings)), 2>{dot(loadings, loadings), 0.0};
    });
    local.projection = sde_.kernel([asset](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[asset];
      const auto length = sqrt(dot(loadings, loadings));
      return std::array{where(length > 1e-150, dot(loadings, in.dw) / length, in.dw[0])};
    });
    // Only a payoff of the first component is conditioned on its last step.
    local.forecast = sde_.kernel([](const auto& model, const auto& in) {
      const auto loadings = model.diffusion(in.t, in.x)[0];
      return std::array{EulerStep()(model, in)[0], dot(loadings, loadings)};
    });
    return local;
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    const auto& model = sde_.model();
    Behaviour found;
    found.weak_order = orders_of(method).weak;
    const double noise =
        largest(model.diffusion(0.0, model.initial_state())[0]) * std::sqrt(maturity);
    if ((noise > 0 && noise < max_magnitude) || is_noiseless(maturity)) found.spread = noise;
    return found;
  }

  [[nodiscard]] double strong_order(Method method) const override {
    const Orders orders = orders_of(method);
    const bool gains = orders.strong_if_commuting > orders.strong && noise_commutes(sde_.model());
    return gains ? orders.strong_if_commuting : orders.strong;
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return ResolutionSearch(*this, method, range).run();
  }
  [[nodiscard]] Roughness roughness(Method method, std::int64_t settled_steps,
                                    const ProbeRange& range) const override {
    return measure_roughness(*this, coefficients(), method, settled_steps, range);
  }
  [[nodiscard]] bool explodes_on(const Grid& grid, const Stepper& stepper,
                                 Team& team) const override {
    return paths_explode_on(grid, *this, stepper, team);
  }

  [[nodiscard]] std::vector<double> mandatory_times(double maturity) const override {
    if (!sde_.may_read_time() || maturity == 0) return {};
    return times_.get(maturity, [&] {
      return TimeFeatures(coefficients(), initial_state, noises, maturity).dates();
    });
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double maturity) const override {
    if constexpr (Sde::may_have_twin_path) {
      if (has_checked_path(maturity)) return path_stepper();
    }
    if (is_noiseless(maturity)) return stepper_of(sde_.kernel(RungeKuttaStep()));
    return std::nullopt;
  }

  [[nodiscard]] std::optional<FinalStateLaw> final_state_law(double maturity,
                                                             Team& team) const override {
    const auto& end = solutions_.get(maturity, [&] {
      return noiseless_solution(sde_.model(), probing_grid(maturity), [&team] { team.poll(); });
    });
    if (end)
      return FinalStateLaw{[x = *end](const FinalStateLaw::Function& f) { return f(x.data()); }};
    if constexpr (Sde::may_have_twin_path) {
      if (noises <= max_quadrature_noises && has_checked_path(maturity))
        return quadrature(maturity, team);
    }
    return std::nullopt;
  }

 private:
  using State = decltype(std::declval<Sde>().model().initial_state());

  // The schemes that an SDE refuses to run are given Euler's.
  static Orders orders_of(Method method) {
    if (method == Method::qe || method == Method::trapezoidal) return EulerStep::orders;
    return with_generic_step(method, [](auto step) { return decltype(step)::orders; });
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind kind, TwinNeeds /*needs*/,
                                   double /*maturity*/) const override {
    if (kind == TwinKind::lognormal) {
      refuse("kind = 'lognormal' is for built-in models; the twin of an SDE is itself at eps = 0");
    }
    return sde_.is_twin() ? nullptr : std::make_shared<SdeModel>(sde_.twin());
  }

  [[nodiscard]] ModelPtr rebuild(const Parameters<>& changed) const override {
    return std::make_shared<SdeModel>(sde_.with(changed));
  }

  [[nodiscard]] Kernel coefficients() const {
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

  [[nodiscard]] FinalStateLaw quadrature(double maturity, Team& team) const {
    // In time steps. Each noise multiplies the points by about a hundred.
    const double cost = noises == 1 ? 3e5 : 3e7;
    const auto mean = [this, &team, maturity](const FinalStateLaw::Function& f) {
      auto w = sde_.zero_noise();
      const auto paid = [&](double first, double second) {
        team.poll();
        w.back() = second * std::sqrt(maturity);
        w.front() = first * std::sqrt(maturity);
        return f(sde_.model().twin_path(maturity, w).data());
      };
      return gaussian_expectation(paid, noises);
    };
    return {mean, cost};
  }

  [[nodiscard]] Grid probing_grid(double maturity) const {
    return {maturity, 4, {}, mandatory_times(maturity)};
  }

  // It refuses a twin path that does not solve the equation.
  [[nodiscard]] bool has_checked_path(double maturity) const {
    if (!sde_.is_twin() || !sde_.has_twin_path()) return false;
    return checked_.get(maturity, [&] {
      check_twin_path(sde_.model(), sde_.zero_noise(), probing_grid(maturity));
      return true;
    });
  }

  [[nodiscard]] bool is_noiseless(double maturity) const {
    return noiseless_.get(maturity, [&] {
      const auto end =
          noiseless_path_end(sde_.model(), probing_grid(maturity).refined(128, 1), [] {});
      return end && std::isfinite(largest(*end));
    });
  }

  [[nodiscard]] Stepper stepper_of(Kernel step) const {
    return stepper_in_natural_units(initial_state, std::move(step));
  }

  // The state is followed by the Brownian position, from which each step works it out afresh.
  [[nodiscard]] Stepper path_stepper() const {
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
  // By maturity.
  mutable Memo<double, std::vector<double>> times_;
  mutable Memo<double, std::optional<State>> solutions_;
  mutable Memo<double, bool> noiseless_, checked_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
