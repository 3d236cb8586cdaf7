// The Product concept: a PayoffEvaluator, with what a planner may ask of it. Every answer has a
// safe default, so a product that only observes and pays is already priced with a true error bar.
// All values are as of maturity.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "twinpath/graph/forced_branches.hpp"
#include "twinpath/interface/builtin.hpp"
#include "twinpath/interface/lists.hpp"
#include "twinpath/mlmc/outputs.hpp"
#include "twinpath/models/model.hpp"
#include "twinpath/products/cash_flow_writer.hpp"
#include "twinpath/products/evaluator.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// Which noise is integrated out rather than drawn.
enum class Conditioning : std::uint8_t {
  none,
  // The asset's own, given the path of its volatility.
  factor_path,
  // That of the last step, taken as Gaussian.
  last_step,
  // That of every step, which leaves the drift of a hedge.
  hedge
};

// Of the payment as a function of the path. Where it is unknown, probes look for jumps and tails.
enum class Smoothness : std::uint8_t { continuous, discontinuous, unknown };
// What sets the size of a payment: the asset's moves, or a notional of 1.
enum class Scale : std::uint8_t { asset, unit, unknown };

struct PayoffShape {
  Smoothness smoothness = Smoothness::unknown;
  Scale scale = Scale::unknown;
  // The largest discontinuity that a path's sample can straddle, if that is known.
  std::optional<double> largest_jump;
  // Whether a sample can be far larger than a typical one.
  bool unbounded = true;
  // Whether it pays only in a band that is narrower than the gap between coupled paths. Its slope
  // is then no guide to a correction.
  bool is_narrow = false;
  // What a rare event can pay that a fine and a coarse path would both see.
  double rare_payment = 0;
  // The fastest decay of a bias that it allows, if that is slower than its monitors'.
  double weak_order = 2;
  // On fewer steps than this, the means of its levels say nothing of its bias.
  double fewest_steps = 0;
  // The first date on which a payment has a kink or a jump, if that may be before maturity.
  double first_kink = infinity;
  // The least half-width that is worth trying, if Product::smoothed applies.
  std::optional<double> narrowest_smoothing;
};

// How to get an exact mean. Nothing expensive is worked out until it is called.
struct Valuation {
  std::function<double(std::size_t output)> at;
  // Of one output, roughly, in time steps.
  double cost = 0;
  // Set for a quadrature of a payoff that may pay only in a band between its points.
  bool may_miss_a_band = false;
};

// The same value for every output.
inline Valuation constant_valuation(double value) {
  return {[value](std::size_t /*output*/) { return value; }};
}

// The shifted asset over its start.
TWINPATH_INLINE Pack relative_asset(const Forward& asset, const Pack& value) {
  return (value + asset.shift) * (1 / asset.start);
}

// The model and the maturity that a product is asked about.
struct Context {
  const Model& model;
  double maturity;
  // The only outputs that a conditioned evaluator will be asked to pay.
  std::vector<std::size_t> listed = {};  // NOLINT(readability-redundant-member-init)
  // Whether paths that step only the volatility also jump, as they must if any product has dates.
  bool jumps_are_drawn = false;
  // The product's part of what a call may spend on tables.
  double fraction = 1;

  [[nodiscard]] bool is_maturity(double date) const {
    return date >= maturity * (1 - date_tolerance);
  }

  // For each of so many outputs, its place in `listed`, or 0 if it has none.
  [[nodiscard]] std::vector<std::size_t> indices(std::size_t outputs) const {
    std::vector<std::size_t> found(outputs);
    for (std::size_t index = 0; index < listed.size(); ++index) found[listed[index]] = index;
    return found;
  }
};

class Product;
using ProductPtr = std::shared_ptr<const Product>;
// For each output.
using KnownValues = std::vector<std::optional<double>>;

// Another product with the same outputs, and the mean by which this one exceeds it.
struct Substitute {
  ProductPtr other;
  Valuation gap;
};

// A caller's dates, sorted. `advice` follows the refusal of one that is past.
inline std::vector<double> checked_dates(const char* name, std::vector<double> dates,
                                         const char* advice = "") {
  if (dates.empty() || dates.size() > max_dates)
    refuse(name, " must hold 1 to ", max_dates, " dates, got ", dates.size());
  for (const double date : dates) {
    if (!(date >= 0 && date <= max_magnitude))
      refuse(name, " must be in [0, maturity], got ", date, advice);
  }
  std::sort(dates.begin(), dates.end());
  return dates;
}

class Product : public PayoffEvaluator {
 public:
  Product() = default;
  // It has the dates, monitors, rows and work of that evaluator.
  explicit Product(const PayoffEvaluator& like) : PayoffEvaluator(like) {}

  // The quantities that it pays, such as one for each strike, all priced on the same paths.
  std::vector<Label> outputs = {Label{}};
  PayoffShape shape;
  // Whether it reads the paths at maturity. If not, they stop at its last date.
  bool observes_maturity = true;
  // What a message calls its dates.
  const char* dates_name = "dates";
  // Set if its terms say when it pays. That is then the earliest maturity, and the default one.
  std::optional<double> last_payment;
  // A product that has no controls of its own lists the dates on which most is decided. Sobol
  // points fix those first, and it is hedged with vanillas that expire on them.
  std::vector<double> key_dates;
  // Set on the product that a caller's terms bind to, if the adjoint can differentiate it.
  CashFlowTerms cash_flows;
  // Set on that same product if it has dates: the product once so much time has passed.
  std::function<ProductPtr(double elapsed)> aged;
  // Set on that same product if its holder may exercise early. With no list, that is at any time.
  std::optional<Dates> exercise_dates;
  // 1 for a plain call and -1 for a plain put, whose outputs are then their strikes.
  double side = 0;
  // Set on that same product if it is written on one asset, as every built-in but Terminal is.
  // `asset` is then the one that its caller named, if any.
  bool is_on_one_asset = false;
  std::optional<std::int64_t> asset;

  // A simpler product that pays the same under this model, or null.
  [[nodiscard]] virtual ProductPtr simplified(const Context& /*on*/) const { return nullptr; }
  // What a default tolerance is relative to. A shift moves no price, so it plays no part.
  [[nodiscard]] virtual double unit(const Context& on) const {
    if (shape.scale != Scale::asset) return 1;
    if (on.model.spot() != 0) return std::abs(on.model.spot());
    const double spread = on.model.behaviour(Method::euler, on.maturity).spread.value_or(0);
    return spread > 0 ? spread : 1;
  }
  // One that pays the same and puts off its work until `pay`, where probes can try it, or null.
  [[nodiscard]] virtual ProductPtr for_probes() const { return nullptr; }
  // By how much the branches of its program can change a price's payment, or 0 if it has none.
  [[nodiscard]] virtual double possible_payment(const Model& /*model*/, Forcing /*forcing*/) const {
    return 0;
  }
  // The outputs that need no simulation.
  [[nodiscard]] virtual KnownValues known_values(const Context& /*on*/) const {
    return KnownValues(outputs.size());
  }
  [[nodiscard]] virtual std::optional<Valuation> valuation(const Context& /*on*/,
                                                           Team& /*team*/) const {
    return {};
  }

  // What a twin should pay in its place, if it has no exact price there itself, or null.
  [[nodiscard]] virtual ProductPtr stand_in(const Model& /*twin*/) const { return nullptr; }
  // The same with its jumps turned into ramps of this half-width, or null.
  [[nodiscard]] virtual ProductPtr smoothed(double /*half_width*/) const { return nullptr; }
  // The other side of a parity, such as the put for a call.
  [[nodiscard]] virtual std::optional<Substitute> parity(const Context& /*on*/) const { return {}; }
  // What is left of it after a hedge whose price the model itself knows.
  [[nodiscard]] virtual std::optional<Substitute> hedged(const Context& /*on*/) const { return {}; }

  // What has the same mean on the paths of Model::numeraire_stepper.
  [[nodiscard]] virtual std::optional<Substitute> in_asset_units(const Context& /*on*/) const {
    return {};
  }

  // Its expectation given less of the path, or null if it has no formula for that. Given the whole
  // path, it may still give an evaluator that is prepared for the listed outputs.
  [[nodiscard]] virtual EvaluatorPtr conditioned(Conditioning /*how*/,
                                                 const Context& /*on*/) const {
    return nullptr;
  }

  [[nodiscard]] TwinNeeds twin_needs() const {
    if (needs_bridge(monitors)) return TwinNeeds::constant_volatility;
    return is_path_dependent() ? TwinNeeds::lognormal_path : TwinNeeds::final_value;
  }

 protected:
  void set_dates(const char* name, std::vector<double> given, const char* advice = "") {
    dates = checked_dates(name, std::move(given), advice);
    dates_name = name;
  }
};

inline ProductPtr with_cash_flows(const std::shared_ptr<Product>& product, CashFlowTerms terms) {
  product->cash_flows = std::move(terms);
  return product;
}

// One of Product's questions that a Substitute answers.
using Offer = std::optional<Substitute> (Product::*)(const Context&) const;

// An option whose payment at maturity is adjusted. `evaluator` pays the option: it is the option
// itself, or a conditioned form of it. The option must have no dates.
class AdjustedOption : public Product {
 public:
  AdjustedOption(ProductPtr option, EvaluatorPtr evaluator)
      : Product(*evaluator), option_(std::move(option)), evaluator_(std::move(evaluator)) {
    outputs = option_->outputs;
    shape = option_->shape;
  }

  void on_maturity(ObservedBlock& paths, Row* state) const final {
    evaluator_->on_maturity(paths, state);
  }
  void pay(const Readings& readings, std::size_t output, Row& paid) const final {
    evaluator_->pay(readings, output, paid);
    adjust(readings.state, output, paid);
  }

 protected:
  ProductPtr option_;

 private:
  virtual void adjust(const Row* state, std::size_t output, Row& paid) const = 0;

  EvaluatorPtr evaluator_;
};

// Terms that become a product only once the model and the maturity are known.
class DeferredProduct final : public Product {
 public:
  explicit DeferredProduct(std::function<ProductPtr(const Context&)> build)
      : build_(std::move(build)) {}

  [[nodiscard]] ProductPtr simplified(const Context& on) const override { return build_(on); }
  void pay(const Readings& /*readings*/, std::size_t /*output*/, Row& /*paid*/) const override {
    throw std::logic_error("a deferred product cannot be paid");
  }

 private:
  std::function<ProductPtr(const Context&)> build_;
};

inline void require_by_maturity(const char* name, const std::vector<double>& dates,
                                double maturity) {
  if (!dates.empty() && dates.back() > maturity * (1 + date_tolerance))
    refuse(name, " must be in [0, maturity = ", maturity, "], got ", dates.back());
}

// The product as it is priced under this model, once its dates are known to suit the maturity.
inline ProductPtr in_context(const ProductPtr& product, const Context& on) {
  require_by_maturity(product->dates_name, product->dates, on.maturity);
  if (const double last = product->last_payment.value_or(0);
      last > on.maturity * (1 + date_tolerance)) {
    refuse("maturity = ", on.maturity, " is before the last cash flow, at ", last,
           "; leave maturity out");
  }
  const ProductPtr simpler = product->simplified(on);
  return simpler ? simpler : product;
}

// A value that the user gave is taken to be that of whatever single output is priced.
inline std::optional<Valuation> valuation_of(const Product& product, const Context& on,
                                             Team& team) {
  if (on.model.given_value && product.outputs.size() == 1)
    return constant_valuation(*on.model.given_value);
  return product.valuation(on, team);
}

inline std::vector<double> evaluate(const Valuation& valuation, std::size_t outputs, Team& team) {
  std::vector<double> values;
  while (values.size() < outputs) {
    team.poll();
    values.push_back(valuation.at(values.size()));
  }
  return values;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
