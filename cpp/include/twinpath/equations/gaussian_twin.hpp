// The first-order twin of a user's equation, as a Model: its linearisation, whose law is Gaussian
// (Takahashi and Yoshida's control). Products read the first half of its state.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "twinpath/analytic/black.hpp"
#include "twinpath/analytic/gaussian_expectation.hpp"
#include "twinpath/equations/kernels.hpp"
#include "twinpath/equations/linearised.hpp"
#include "twinpath/equations/noiseless.hpp"
#include "twinpath/equations/roughness.hpp"
#include "twinpath/equations/stability.hpp"
#include "twinpath/equations/stiffness.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Sde>
class GaussianTwin final : public Model {
 public:
  // `model` is that of `sde`. It owns the twin, so it outlives it.
  GaussianTwin(const Sde& sde, const Model& model)
      : linear_{sde}, model_(&model), size_(model.dimension()) {
    initial_state = model.initial_state;
    initial_state.insert(initial_state.end(), model.initial_state.begin(),
                         model.initial_state.end());
    assets = size_;
    noises = model.noises;
    interest = model.interest;
    needs_probing = true;
  }

  // Its noise is additive, so each scheme comes down to one of three.
  [[nodiscard]] Stepper stepper(Method method) const override {
    if (method == Method::platen || method == Method::shark)
      return stepper_with_areas(initial_state, noises, linear_.template kernel<2>(ShARKStep()));
    return stepper_in_natural_units(initial_state, method == Method::drift_implicit
                                                       ? Kernel(implicit_step())
                                                       : linear_.kernel(EulerStep()));
  }
  [[nodiscard]] std::optional<Stepper> accurate_stepper(double /*maturity*/) const override {
    return stepper_with_areas(initial_state, noises, linear_.template kernel<2>(ParabolicStep()));
  }
  // No product with a bridge has a known mean here.
  [[nodiscard]] LocalDiffusion local_diffusion(std::size_t /*asset*/) const override {
    LocalDiffusion local;
    local.forecast = forecast_kernel(linear_);
    return local;
  }
  [[nodiscard]] Behaviour behaviour(Method method, double maturity) const override {
    return model_->behaviour(method, maturity);
  }
  [[nodiscard]] double strong_order(Method method) const override {
    return model_->strong_order(method);
  }

  [[nodiscard]] ResolutionFinding resolution(Method method,
                                             const ProbeRange& range) const override {
    return ResolutionSearch(*this, method, range).run();
  }
  [[nodiscard]] Roughness roughness(Method method, std::int64_t settled_steps,
                                    const ProbeRange& range) const override {
    return measure_roughness(
        *this, coefficients_kernel(linear_), [this] { return implicit_step(); },
        method == Method::drift_implicit ? method : Method::euler, settled_steps, range);
  }

  [[nodiscard]] std::optional<FinalStateLaw> final_state_law(double maturity,
                                                             const std::vector<std::size_t>& read,
                                                             Team& team) const override {
    const auto cost =
        read.size() <= max_quadrature_noises ? solving_cost(maturity, team) : std::nullopt;
    if (!cost) return std::nullopt;
    const auto mean = [this, &team, read, maturity](const FinalStateLaw::Function& f) {
      const std::vector<double>& end = moments(maturity, team);
      if (read.empty()) return f(end.data());
      const auto covariance = [&](std::size_t i, std::size_t j) {
        return end[((1 + i) * size_) + j];
      };
      const std::size_t one = read.front();
      const std::size_t other = read.back();
      const double own = std::sqrt(std::max(covariance(one, one), 0.0));
      const double shared = own > 0 ? covariance(one, other) / own : 0;
      const double rest = std::sqrt(std::max(covariance(other, other) - (shared * shared), 0.0));
      std::vector<double> x = end;
      const auto paid = [&](double first, double second) {
        team.poll();
        x[other] = end[other] + (shared * first) + (rest * second);
        x[one] = end[one] + (own * first);
        return f(x.data());
      };
      return gaussian_expectation(paid, read.size());
    };
    const auto option = [this, &team, maturity](OptionType type, double strike) {
      const std::vector<double>& end = moments(maturity, team);
      return bachelier(type, end[0], end[size_], strike);
    };
    return FinalStateLaw{mean, *cost + quadrature_cost(read.size()), option, *cost};
  }

 private:
  // The moments on two grids must agree this closely. The finer one's error is a sixteenth of it.
  static constexpr double precision = 1e-9;

  // Y does not act on m, so Newton's method converges with b'(m) alone for both halves.
  [[nodiscard]] DriftImplicitStep implicit_step() const {
    EquationKernels equation{drift_kernel(linear_), noise_kernel(linear_), {}};
    const std::vector<Kernel> slopes = slope_kernels(linear_.sde, size_);
    for (std::size_t j = 0; j < 2 * size_; ++j) {
      equation.slopes.emplace_back(
          [column = slopes[j % size_], size = size_, half = j - (j % size_)](
              const Increment& step, const Row* x, Row* out, Rows& scratch) {
            std::fill_n(out, 2 * size, Row{});
            column(step, x + size, out + half, scratch);
          });
    }
    return {equation};
  }

  [[nodiscard]] auto equations() const {
    return MomentEquations<std::decay_t<decltype(linear_.sde.model())>>{linear_.sde.model()};
  }
  // In time steps, forecast from how three rough solutions converge. It is empty if the moments are
  // out of reach, as a stiff equation's are.
  [[nodiscard]] std::optional<double> solving_cost(double maturity, Team& team) const {
    // A step on plain numbers, for each component, beside one on a block of paths.
    constexpr double step_cost = 400;
    return costs_.get(maturity, [&]() -> std::optional<double> {
      const Grid grid = ode_grid(*model_, maturity);
      const double least = std::max(4.0, model_->fastest_rate(maturity) * maturity / 4);
      if (16 * least * static_cast<double>(grid.steps()) > most_ode_steps) return std::nullopt;
      std::vector<std::vector<double>> ends;
      for (int factor = static_cast<int>(least); ends.size() < 3; factor *= 2)
        ends.push_back(noiseless_path_end(equations(), grid.refined(factor, 1), [&team] {
                         team.poll();
                       }).value_or(std::vector<double>()));
      const std::vector<double> start = equations().initial_state();
      const double error = disagreement(start, ends[1], ends[2]);
      const double order = std::clamp(
          std::log2(disagreement(start, ends[0], ends[1]) / std::max(error, 1e-300)), 1.0, 4.0);
      const double steps = 4 * least * static_cast<double>(grid.steps()) *
                           std::pow(std::max(error / precision, 1.0), 1 / order);
      if (!(steps <= most_ode_steps)) return std::nullopt;
      return step_cost * 2 * steps * static_cast<double>(1 + size_);
    });
  }

  [[nodiscard]] const std::vector<double>& moments(double maturity, Team& team) const {
    return moments_.get(maturity, [&] {
      const auto end = noiseless_solution(equations(), ode_grid(*model_, maturity), precision,
                                          [&team] { team.poll(); });
      if (!end)
        throw std::domain_error(
            "the first-order twin's mean and covariance do not converge; leave it out");
      return *end;
    });
  }

  [[nodiscard]] ModelPtr make_twin(TwinKind /*kind*/, TwinNeeds /*needs*/,
                                   double /*maturity*/) const override {
    return nullptr;
  }

  LinearisedSde<Sde> linear_;
  const Model* model_;
  std::size_t size_;
  // By maturity.
  mutable Memo<double, std::optional<double>> costs_;
  mutable Memo<double, std::vector<double>> moments_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
