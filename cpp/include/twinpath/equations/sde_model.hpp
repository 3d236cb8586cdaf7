// An equation of which nothing is known but its drift and diffusion, as a Model. Sde is a
// CompiledSde or a TracedSde.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/equations/averaged_step.hpp"
#include "twinpath/equations/gaussian_twin.hpp"
#include "twinpath/equations/kernels.hpp"
#include "twinpath/equations/noise_structure.hpp"
#include "twinpath/equations/noiseless.hpp"
#include "twinpath/equations/roughness.hpp"
#include "twinpath/equations/stability.hpp"
#include "twinpath/equations/stiffness.hpp"
#include "twinpath/equations/time_features.hpp"
#include "twinpath/equations/twin_path.hpp"
#include "twinpath/schemes/milstein.hpp"
#include "twinpath/schemes/platen.hpp"
#include "twinpath/schemes/quadratic_exponential.hpp"
#include "twinpath/schemes/runge_kutta.hpp"
#include "twinpath/schemes/tamed_euler.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// LogEuler and TamedEuler have Euler's orders, and so here does a scheme that an SDE refuses.
inline Orders orders_of(Method method) {
  if (method == Method::milstein) return MilsteinStep::orders;
  if (method == Method::qe) return RootStep::orders;
  if (method == Method::platen) return PlatenStep::orders;
  if (method == Method::shark) return ShARKStep::orders;
  return method == Method::drift_implicit ? DriftImplicitStep::orders : EulerStep::orders;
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
    if (const auto value = sde_.twin_value()) require_finite("twin_value", *value);
    if (sde_.is_twin()) given_value = sde_.twin_value();
  }

  [[nodiscard]] Stepper stepper(Method method) const override {
    return steppers_.get(method, [&] {
      Stepper found = stepper_by(method);
      found.noise = noise_kernel(sde_);
      return found;
    });
  }

  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t asset) const override {
    return local_diffusion_from(sde_, asset);
  }

  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    const auto& model = sde_.model();
    Behaviour found;
    const Orders orders = orders_of(method);
    found.weak_order = method == Method::shark ? orders.weak[noise_kind()] : orders.weak.front();
    found.work = orders.work * (is_expensive(method) ? 0.5 * static_cast<double>(noises) : 1);
    // Paths part at a root, which is no sign that the step is too long.
    found.decays_in_theory = method == Method::qe;
    const double noise =
        largest(model.diffusion(0.0, model.initial_state())[0]) * std::sqrt(maturity);
    if ((noise > 0 && noise < max_magnitude) || is_noiseless(maturity)) found.spread = noise;
    return found;
  }

  [[nodiscard]] double strong_order(Method method) const override {
    return orders_of(method).strong[noise_kind()];
  }

  [[nodiscard]] std::vector<PlainScheme> schemes_to_try(double maturity,
                                                        bool with_bridges) const override {
    for (const Root& root : roots_of(sde_.model(), maturity)) {
      if (root.is_reached && noises <= few_noises) return {QE{}};
    }
    if (noise_kind() == static_cast<std::size_t>(NoiseKind::additive)) return {ShARK{}, Euler{}};
    // A bridge holds any scheme to weak order 1. Platen then gains only by its strong order, which
    // needs a single noise.
    if (noises > (with_bridges ? 1 : few_noises)) return {Euler{}, Platen{}, Milstein{}};
    return {Platen{}, Euler{}, Milstein{}};
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return ResolutionSearch(*this, method, range).run();
  }
  [[nodiscard]] Roughness roughness(Method method, std::int64_t settled_steps,
                                    const ProbeRange& range) const override {
    return measure_roughness(
        *this, coefficients_kernel(sde_), [this] { return implicit_step(); }, method, settled_steps,
        range);
  }

  [[nodiscard]] double fastest_rate(double maturity) const override {
    return rates_.get(maturity,
                      [&] { return probe_fastest_rate(*this, implicit_step(), maturity); });
  }
  [[nodiscard]] std::vector<LastingMode> lasting_modes(double maturity) const override {
    return modes_.get(maturity,
                      [&] { return probe_lasting_modes(*this, implicit_step(), maturity); });
  }
  [[nodiscard]] Stepper averaged_stepper(double step, double maturity) const override {
    return stepper_of(AveragedStep(implicit_step(), coefficients_kernel(sde_), noises,
                                   fastest_rate(maturity), step));
  }
  [[nodiscard]] bool explodes_on(const Grid& grid, const Stepper& stepper,
                                 Team& team) const override {
    return paths_explode_on(grid, *this, stepper, team);
  }

  // Feller's test settles it only where nothing else moves the coefficients.
  [[nodiscard]] bool stays_above(double level) const override {
    return dimension() == 1 && !sde_.may_read_time() && level <= 0 && spot() > 0 &&
           feller_ratio_at(0, 0) >= 1 - 1e-12;
  }
  [[nodiscard]] std::optional<double> feller_ratio_at(std::size_t component,
                                                      double level) const override {
    // As a fraction of the start: steps within reach cannot tell a nearer level from zero.
    constexpr double nearly_zero = 1e-3;
    for (const Root& root : roots_of(sde_.model(), 0)) {
      if (root.component == component && std::abs(level) <= nearly_zero * initial_state[component])
        return root.feller_ratio;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::function<double(double)> growth_rate() const override {
    return sde_.growth_rate();
  }

  [[nodiscard]] bool depends_on_time(double maturity) const override {
    return sde_.may_read_time() &&
           TimeFeatures(coefficients_kernel(sde_), initial_state, noises, maturity).any_varies();
  }

  [[nodiscard]] std::vector<double> mandatory_times(double maturity) const override {
    if (!sde_.may_read_time() || maturity == 0) return {};
    return times_.get(maturity, [&] {
      return TimeFeatures(coefficients_kernel(sde_), initial_state, noises, maturity).dates();
    });
  }

  [[nodiscard]] std::optional<Stepper> accurate_stepper(double maturity) const override {
    if constexpr (Sde::may_have_twin_path) {
      if (has_checked_path(maturity)) return twin_path_stepper(sde_, *this);
    }
    if (is_noiseless(maturity)) return stepper_of(sde_.kernel(RungeKuttaStep()));
    return std::nullopt;
  }

  [[nodiscard]] ModelPtr with_parameters(const Parameters& changed) const override {
    auto moved = std::make_shared<SdeModel>(sde_.with(changed));
    // That is the one sign that a caller's parameter has left its range.
    if (moved->starts_with_nan() && !starts_with_nan())
      refuse("the drift or the diffusion is then NaN at the start");
    return moved;
  }

  [[nodiscard]] bool has_conditional_law() const override { return factor_model() != nullptr; }

  [[nodiscard]] Stepper conditional_stepper(Method method, bool /*with_jumps*/) const override {
    // Its first row is already a logarithm.
    Stepper found = factor_model()->stepper(method == Method::log_euler ? Method::euler : method);
    found.asset =
        state_kernel<1>([start = spot()](const auto& x) { return std::array{start * exp(x[0])}; });
    return found;
  }

  [[nodiscard]] std::optional<FinalStateLaw> final_state_law(
      double maturity, const std::vector<std::size_t>& /*read*/, Team& team) const override {
    const auto& end = solutions_.get(maturity, [&] {
      return noiseless_solution(sde_.model(), ode_grid(*this, maturity), 1e-11,
                                [&team] { team.poll(); });
    });
    if (end)
      return FinalStateLaw{[x = *end](const FinalStateLaw::Function& f) { return f(x.data()); }};
    if constexpr (Sde::may_have_twin_path) {
      if (noises <= max_quadrature_noises && has_checked_path(maturity))
        return twin_path_law(sde_, maturity, team);
    }
    return std::nullopt;
  }

 private:
  using State = decltype(std::declval<Sde>().model().initial_state());

  // With more noises than this, a scheme that moves the state along each in turn is many times
  // more expensive than Euler.
  static constexpr std::size_t few_noises = 4;

  [[nodiscard]] bool is_expensive(Method method) const {
    return noises > 2 &&
           (method == Method::milstein || method == Method::platen || method == Method::qe);
  }

  [[nodiscard]] Stepper stepper_by(Method method) const {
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
      case Method::platen:
        return stepper_with_areas(initial_state, noises, sde_.template kernel<1, 2>(PlatenStep()));
      case Method::shark:
        return stepper_with_areas(initial_state, noises, sde_.template kernel<1, 2>(ShARKStep()));
      case Method::drift_implicit:
        return stepper_of(implicit_step());
      case Method::qe: {
        std::vector<std::size_t> roots;
        for (const Root& root : roots_of(sde_.model(), 0)) roots.push_back(root.component);
        return stepper_of(
            RootStep(drift_kernel(sde_), noise_kernel(sde_), dimension(), noises, roots));
      }
      default:
        refuse("Trapezoidal() is for built-in models. On an SDE, Platen() has weak order 2");
    }
  }

  [[nodiscard]] const DriftImplicitStep& implicit_step() const {
    if (!implicit_step_)
      implicit_step_ = DriftImplicitStep{
          {drift_kernel(sde_), noise_kernel(sde_), slope_kernels(sde_, dimension())}};
    return *implicit_step_;
  }

  // Null unless the asset is lognormal given one factor's path.
  [[nodiscard]] const ModelPtr& factor_model() const {
    if (!factor_model_) {
      const std::optional<Sde> reduced = sde_.given_factor();
      factor_model_ = reduced ? std::make_shared<SdeModel>(*reduced) : nullptr;
    }
    return *factor_model_;
  }

  // As an index into Orders.
  [[nodiscard]] std::size_t noise_kind() const {
    if (!noise_kind_) noise_kind_ = kind_of_noise(sde_.model());
    return static_cast<std::size_t>(*noise_kind_);
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind kind, TwinNeeds /*needs*/,
                                   double /*maturity*/) const override {
    if (kind == TwinKind::lognormal) {
      refuse("kind = 'lognormal' is for built-in models; the twin of an SDE is itself at eps = 0");
    }
    return sde_.is_twin() ? nullptr : std::make_shared<SdeModel>(sde_.twin());
  }

  [[nodiscard]] Expansion make_expansion(TwinForm /*form*/) const override {
    return {{std::make_shared<GaussianTwin<Sde>>(sde_, *this)}};
  }

  [[nodiscard]] bool starts_with_nan() const {
    const auto& model = sde_.model();
    double sum = 0;
    for (const double entry : model.drift(0.0, model.initial_state())) sum += std::abs(entry);
    for (const auto& row : model.diffusion(0.0, model.initial_state())) {
      for (const double entry : row) sum += std::abs(entry);
    }
    return std::isnan(sum);
  }

  // It refuses a twin path that does not solve the equation.
  [[nodiscard]] bool has_checked_path(double maturity) const {
    if (!sde_.is_twin() || !sde_.has_twin_path()) return false;
    return checked_.get(maturity, [&] {
      check_twin_path(sde_.model(), sde_.zero_noise(), ode_grid(*this, maturity));
      return true;
    });
  }

  [[nodiscard]] bool is_noiseless(double maturity) const {
    return noiseless_.get(maturity, [&] {
      const auto end =
          noiseless_path_end(sde_.model(), ode_grid(*this, maturity).refined(128, 1), [] {});
      return end && std::isfinite(largest(*end));
    });
  }

  [[nodiscard]] Stepper stepper_of(Kernel step) const {
    return stepper_in_natural_units(initial_state, std::move(step));
  }

  Sde sde_;
  mutable std::optional<NoiseKind> noise_kind_;
  mutable std::optional<DriftImplicitStep> implicit_step_;
  mutable std::optional<ModelPtr> factor_model_;
  mutable Memo<Method, Stepper> steppers_;
  // By maturity.
  mutable Memo<double, double> rates_;
  mutable Memo<double, std::vector<LastingMode>> modes_;
  mutable Memo<double, std::vector<double>> times_;
  mutable Memo<double, std::optional<State>> solutions_;
  mutable Memo<double, bool> noiseless_, checked_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
