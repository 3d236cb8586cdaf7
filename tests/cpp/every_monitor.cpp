// A few paths of every scheme under every monitor, on one level and on coupled levels. It is short
// enough for Valgrind's memcheck, which then sees any number that is read before it is written.
#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "check.hpp"
#include "twinpath/price.hpp"

namespace {

namespace tp = twinpath;

// Its two noises make a bridge project them, and give Platen and ShARK two areas.
struct TwoFactors {
  [[nodiscard]] static std::array<double, 2> initial_state() { return {100, 0}; }
  template <class Real>
  [[nodiscard]] std::array<Real, 2> drift(Real /*t*/, std::array<Real, 2> x) const {
    return {x[1], -x[1]};
  }
  template <class Real>
  [[nodiscard]] std::array<std::array<Real, 2>, 2> diffusion(Real /*t*/,
                                                             std::array<Real, 2> /*x*/) const {
    return {{{15.0, 5.0}, {0.0, 10.0}}};
  }
};

template <class Model, class Payoff>
void run_schemes(const Model& model, const std::vector<tp::Scheme>& schemes, const Payoff& payoff) {
  for (const tp::Scheme& scheme : schemes) {
    // With fewer paths than these 1024, one level does not run its probe for exploding paths.
    tp::MLMC coupled{scheme};
    coupled.max_levels = 2;
    tp::MLMC antithetic = coupled;
    antithetic.antithetic = true;
    for (const tp::Estimator& estimator : std::vector<tp::Estimator>{
             tp::MonteCarlo{scheme, std::nullopt, 2, 1024}, coupled, tp::MLQMC{antithetic}}) {
      tp::PriceOptions options;
      options.seed = 1;
      options.threads = 1;
      options.tol = 100;
      options.estimator = estimator;
      // Memcheck reports a number that was never written only when a branch depends on it.
      check::that(std::isfinite(tp::price(model, payoff, 1, options).value), "a finite price");
    }
  }
}

template <class Model>
void run_monitors(const Model& model, const std::vector<tp::Scheme>& schemes) {
  run_schemes(model, schemes, tp::AsianCall{100});
  run_schemes(model, schemes, tp::LookbackCall{});
  run_schemes(model, schemes, tp::LookbackPut{});
  run_schemes(model, schemes, tp::Barrier{tp::Call{100}, tp::BarrierKind::up_out, 120});
  run_schemes(model, schemes, tp::Barrier{tp::Put{100}, tp::BarrierKind::down_out, 80});
  run_schemes(model, schemes,
              tp::DoubleBarrier{tp::Call{100}, tp::DoubleBarrierKind::out, 80, 120});
}

void an_equation_of_the_callers() {
  run_monitors(TwoFactors{}, {tp::Euler{}, tp::Milstein{}, tp::LogEuler{}, tp::TamedEuler{},
                              tp::QE{}, tp::Platen{}, tp::ShARK{}, tp::DriftImplicit{}});
}

void a_built_in_model_with_jumps() {
  run_monitors(tp::Bates{100, 0.04, 2, 0.04, 0.3, -0.5, 1, -0.1, 0.1},
               {tp::Euler{}, tp::Milstein{}, tp::LogEuler{}, tp::QE{}, tp::Trapezoidal{}});
}

}  // namespace

int main() { return check::run({an_equation_of_the_callers, a_built_in_model_with_jumps}); }
