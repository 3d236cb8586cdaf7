// The Model concept: all that the rest of the library knows of a model, built in or a user's.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/analytic/affine_transform.hpp"
#include "twinpath/analytic/quadrature.hpp"
#include "twinpath/interface/builtin.hpp"
#include "twinpath/interface/scheme.hpp"
#include "twinpath/models/capabilities.hpp"
#include "twinpath/models/parameters.hpp"
#include "twinpath/models/resolution.hpp"
#include "twinpath/models/unit_errors.hpp"
#include "twinpath/noise/jump_process.hpp"
#include "twinpath/support/memo.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// What a model is like over a given horizon.
struct Behaviour {
  // A typical move of the asset; 0 if the path is certain, and empty if unknown.
  std::optional<double> spread;
  // The fraction of that move which is not due to jumps. It sets the width of a price's features.
  double diffusive_fraction = 1;
  // The fastest decay of a bias that theory allows, on products that do not slow it further.
  double weak_order = 1;
  // Whether the bias is known to decay even where coupled paths come no closer.
  bool decays_in_theory = true;
  // Whether paths reach zero, where one of two close paths may die and the other go on.
  bool absorbs = false;
  // Whether the volatility has a noise of its own, and an antithetic path couples it best.
  bool has_smooth_factor = false;
  // The cost of a step, in Euler steps. It is set only where a default chooses among schemes.
  double work = 1;
};

// What a twin must be like for a product to have an exact price under it.
enum class TwinNeeds : std::uint8_t { final_value, lognormal_path, constant_volatility };

class Model;
using ModelPtr = std::shared_ptr<const Model>;

// Simpler models, whose weighted sum is the model to first order in its small parameter.
struct ExpansionTerm {
  ModelPtr model;
  double weight = 1;
};
using Expansion = std::vector<ExpansionTerm>;

// The two forms of a first-order twin. `derivative` has the model's own components and couplings.
// `one_path`, where a model offers it, is a single model that agrees with the asset to first order,
// and so follows a payoff's kink better.
enum class TwinForm : std::uint8_t { derivative, one_path };

// A model belongs to one call, and only the calling thread asks it questions, so it may keep the
// answers. The threads that sample share only the kernels that it gave out.
class Model {
 public:
  Model() = default;
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  virtual ~Model() = default;

  // Of a caller's own equation.
  Parameters parameters;
  // In natural units. The first component is called the asset.
  std::vector<double> initial_state;
  // How many of the first components a product may read as assets.
  std::size_t assets = 1;
  std::size_t noises = 1;
  // The logarithm of interest.
  Accrual interest;
  JumpProcess jumps;
  // The scheme that suits it, unless a trial finds a better one.
  PlainScheme default_scheme = Euler{};

  // It refuses a scheme that does not apply.
  [[nodiscard]] virtual Stepper stepper(Method method) const = 0;
  // From the scheme's state: the weight of a noise of the asset's own that should stand in for part
  // of its first, where that is correlated with other assets. Empty if none should.
  [[nodiscard]] virtual Kernel unshared_noise(Method /*method*/) const { return {}; }
  [[nodiscard]] virtual LocalDiffusion local_diffusion(std::size_t asset) const = 0;
  [[nodiscard]] virtual Behaviour behaviour(Method method, double maturity) const = 0;
  [[nodiscard]] virtual double strong_order(Method method) const = 0;

  [[nodiscard]] virtual ResolutionFinding resolution(Method method,
                                                     const ProbeRange& range) const = 0;

  // All that follows is optional.

  // Set where there is no theory to go by. A planner then takes more care, and the model answers
  // the next six questions by probing its own equation and paths.
  bool needs_probing = false;
  [[nodiscard]] virtual Roughness roughness(Method /*method*/, std::int64_t /*settled_steps*/,
                                            const ProbeRange& /*range*/) const {
    return {};
  }
  [[nodiscard]] virtual bool explodes_on(const Grid& /*grid*/, const Stepper& /*stepper*/,
                                         Team& /*team*/) const {
    return false;
  }

  // The schemes that are worth a trial, the likeliest first.
  [[nodiscard]] virtual std::vector<PlainScheme> schemes_to_try(double /*maturity*/,
                                                                bool /*with_bridges*/) const {
    return {default_scheme};
  }
  // The rate of the drift's fastest mode, along typical paths.
  [[nodiscard]] virtual double fastest_rate(double /*maturity*/) const { return 0; }
  [[nodiscard]] virtual std::vector<LastingMode> lasting_modes(double /*maturity*/) const {
    return {};
  }
  // The implicit scheme, with the mean effect of the fluctuations that it loses on such a step.
  [[nodiscard]] virtual Stepper averaged_stepper(double /*step*/, double /*maturity*/) const {
    return {};
  }

  std::optional<Forward> forward;
  // A price that the user gave, which deserves a check.
  std::optional<double> given_value;

  // The forward of each asset, if the model is made of several.
  std::vector<Forward> basket;
  // Of such a model: one asset's own, which has the same law.
  [[nodiscard]] virtual ModelPtr marginal(std::size_t /*asset*/) const { return nullptr; }
  // The variance that each of the first noises explains, if they are principal components.
  std::vector<double> noise_weights;

  // Rising, and up to the maturity: the dates that no step may straddle, as the coefficients or the
  // state change on them.
  [[nodiscard]] virtual std::vector<double> event_times(double /*maturity*/) const { return {}; }
  [[nodiscard]] virtual bool pays_dividend_on(double /*date*/) const { return false; }
  // Whether its equation changes at all before the maturity.
  [[nodiscard]] virtual bool depends_on_time(double maturity) const {
    return !event_times(maturity).empty();
  }
  // The dates that a grid needs, to miss nothing of how the coefficients depend on time.
  [[nodiscard]] virtual std::vector<double> mandatory_times(double maturity) const {
    return event_times(maturity);
  }
  // Those of them on which more may change than a rate, a yield or the asset itself.
  [[nodiscard]] virtual std::vector<double> changes_of_diffusion(double maturity) const {
    return mandatory_times(maturity);
  }
  // A stepper that is exact, or of high order.
  [[nodiscard]] virtual std::optional<Stepper> accurate_stepper(double /*maturity*/) const {
    return {};
  }
  // Where the asset has one noise, no jumps and nothing else to remember: a step of second order,
  // whose first row is the logarithm of the shifted asset over its start.
  [[nodiscard]] virtual std::optional<Stepper> markov_stepper() const { return {}; }
  // Whether the asset is lognormal given its volatility's path. If so, the conditional stepper
  // moves that volatility on one noise, and gives the asset's law in ConditionalRows. A model with
  // a step of its own for that ignores the scheme.
  [[nodiscard]] virtual bool has_conditional_law() const { return false; }
  [[nodiscard]] virtual Stepper conditional_stepper(Method /*method*/, bool /*with_jumps*/) const {
    return {};
  }
  // Whether that law has a density after any time, so that no path lands exactly on a level.
  [[nodiscard]] virtual bool has_conditional_density() const { return false; }

  // Whether it can be stepped with the shifted asset as numeraire, so that no path reaches zero.
  [[nodiscard]] virtual bool has_asset_numeraire() const { return false; }
  [[nodiscard]] virtual Stepper numeraire_stepper() const { return {}; }

  // Where a model without a `forward` is proved to have a drift of g(t) times the asset: g.
  [[nodiscard]] virtual std::function<double(double)> growth_rate() const { return nullptr; }

  // Laws and formulas. A FinalStateLaw may refer to the model and the team, which must outlive it.
  [[nodiscard]] virtual std::optional<LognormalLaw> lognormal_law() const { return {}; }
  // The mean of the logarithm of the shifted asset over its start.
  [[nodiscard]] virtual std::optional<double> mean_log_return(double /*time*/) const { return {}; }
  // The law of a weighted sum of those logarithms over the basket.
  [[nodiscard]] virtual std::optional<NormalLaw> log_basket_law(
      const std::vector<double>& /*weights*/, double /*time*/) const {
    return {};
  }
  [[nodiscard]] virtual std::optional<AffineTransform> affine_transform() const { return {}; }
  [[nodiscard]] virtual std::optional<VarianceDynamics> variance_dynamics(
      double /*maturity*/) const {
    return {};
  }
  [[nodiscard]] virtual VarianceOutlook variance_outlook(double /*time*/,
                                                         double /*maturity*/) const {
    return {};
  }
  [[nodiscard]] virtual std::optional<OptionFormula> option_formula(OptionType /*type*/,
                                                                    double /*maturity*/) const {
    return {};
  }
  [[nodiscard]] virtual std::optional<FinalStateLaw> final_state_law(
      double /*maturity*/, const std::vector<std::size_t>& /*components_read*/,
      Team& /*team*/) const {
    return {};
  }

  // A sentence, with a space before it, on a parameter that looks as if it were in the wrong unit.
  // An equation that does not discount may count time in any unit.
  [[nodiscard]] virtual std::string likely_unit_error(double maturity) const {
    return interest.is_zero() ? ""
                              : likely_unit_error_in_discount(interest.rate_after(0), maturity);
  }

  [[nodiscard]] std::size_t dimension() const { return initial_state.size(); }
  [[nodiscard]] double spot() const { return initial_state[0]; }

  // Whether the asset stays above this level on every path.
  [[nodiscard]] virtual bool stays_above(double level) const {
    return forward && (level + forward->shift < 0 ||
                       (level + forward->shift == 0 && !forward->can_reach_zero));
  }
  // Where a component's noise vanishes like a root at about this level: Feller's ratio there.
  [[nodiscard]] virtual std::optional<double> feller_ratio_at(std::size_t /*component*/,
                                                              double /*level*/) const {
    return {};
  }

  // Where its drift alone would take the asset, if that is known.
  [[nodiscard]] std::optional<double> forward_at(double time) const {
    if (forward) return (forward->start * std::exp(forward->growth.until(time))) - forward->shift;
    const auto rate = growth_rate();
    if (!rate) return std::nullopt;
    double growth = 0;
    for (const Span& span : Grid(time, 1, {}, mandatory_times(time)).spans)
      growth += integrate(rate, span.start, span.end, 1e-14);
    return spot() * std::exp(growth);
  }
  [[nodiscard]] virtual std::optional<double> mean_asset(double time) const {
    return forward && forward->is_martingale ? forward_at(time) : std::nullopt;
  }
  [[nodiscard]] virtual std::optional<CashDividends> cash_dividends(double /*time*/) const {
    return {};
  }

  // The nearest model that is simple enough to have exact prices, or null if this one is.
  [[nodiscard]] ModelPtr twin(TwinKind kind, TwinNeeds needs, double maturity) const {
    return twins_.get({kind, needs, maturity}, [&] { return make_twin(kind, needs, maturity); });
  }

  // The first-order twin. It is empty if the model has none.
  [[nodiscard]] const Expansion& expansion(TwinForm form) const {
    return expansions_.get(form, [&] { return make_expansion(form); });
  }

  // Only a model that has `parameters` is asked. The built-in ones are bound again from their
  // terms.
  [[nodiscard]] virtual ModelPtr with_parameters(const Parameters& /*changed*/) const {
    return nullptr;
  }

 private:
  [[nodiscard]] virtual ModelPtr make_twin(TwinKind kind, TwinNeeds needs,
                                           double maturity) const = 0;
  [[nodiscard]] virtual Expansion make_expansion(TwinForm /*form*/) const { return {}; }

  mutable Memo<std::tuple<TwinKind, TwinNeeds, double>, ModelPtr> twins_;
  mutable Memo<TwinForm, Expansion> expansions_;
};

// For a model that is made of others: the dates of all of them, with any `times` of its own.
inline std::vector<double> times_of_all(const std::vector<ModelPtr>& parts,
                                        std::vector<double> (Model::*dates)(double) const,
                                        double maturity, std::vector<double> times = {}) {
  for (const ModelPtr& part : parts) {
    for (const double time : ((*part).*dates)(maturity)) times.push_back(time);
  }
  return distinct_dates(std::move(times));
}

inline Roughness roughest_of(const std::vector<ModelPtr>& parts, Method method,
                             std::int64_t settled_steps, const ProbeRange& range) {
  Roughness worst;
  for (const ModelPtr& part : parts) {
    const Roughness own = part->roughness(method, settled_steps, range);
    worst.base_steps = std::max(worst.base_steps, own.base_steps);
    worst.finest_steps = std::max(worst.finest_steps, own.finest_steps);
    worst.cost += own.cost;
  }
  return worst;
}

inline ModelPtr twin_of(const ModelPtr& model, TwinKind kind, TwinNeeds needs, double maturity) {
  const ModelPtr twin = model->twin(kind, needs, maturity);
  return twin ? twin : model;
}

inline Expansion twin_terms(const ModelPtr& model, const Twin& twin, TwinForm form, TwinNeeds needs,
                            double maturity) {
  if (twin.order == 0) return {{twin_of(model, twin.kind, needs, maturity)}};
  // A model refuses a kind that it does not have.
  static_cast<void>(model->twin(twin.kind, needs, maturity));
  if (model->expansion(form).empty())
    refuse(
        "Twin(order=1) needs an SDE, or a built-in model of one asset with a volatility and "
        "constant parameters");
  return model->expansion(form);
}

// The grid that a scheme takes in place of this one. An implicit step passes over fast modes, so it
// needs short steps next to each date.
inline Grid grid_for(Method method, const Model& model, const Grid& grid, double maturity) {
  if (method != Method::drift_implicit) return grid;
  const double rate = model.fastest_rate(maturity);
  return rate > 0 ? grid.graded(1 / rate, model.lasting_modes(maturity)) : grid;
}

// A warning for inputs that are valid, but most likely in the wrong unit. It is empty if none is.
inline std::string unit_warning(const Model& model, double maturity) {
  const std::string cause = maturity > 0 ? model.likely_unit_error(maturity) : "";
  return cause.empty() ? cause : "An input seems to be in the wrong unit." + cause;
}

// On one path.
inline constexpr double max_expected_jumps = 1e4;

// Refuses what would overflow, or loop over jumps for hours.
inline void check_horizon(const Model& model, double maturity) {
  require_maturity(maturity);
  require_within("rate * maturity", model.interest.until(maturity), -100, 100);
  std::vector<Forward> forwards = model.basket;
  if (model.forward) forwards.push_back(*model.forward);
  for (const Forward& forward : forwards)
    require_within("(rate - dividend) * maturity", forward.growth.until(maturity), -100, 100);
  require_within("jump_intensity * maturity", model.jumps.count.until(maturity), 0,
                 max_expected_jumps);
  require_within("the jumps' mean growth over the maturity", model.jumps.growth_until(maturity),
                 -100, 100);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
