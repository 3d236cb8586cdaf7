// A checked pricing problem, with the outputs whose value needs no simulation.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/learning/hedge_layout.hpp"
#include "twinpath/products/exercise_right.hpp"
#include "twinpath/sampling/observed_path.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct Problem {
  ModelPtr model;
  ProductPtr product;
  double maturity;
  double discount = 1;
  // Undiscounted.
  KnownValues known;
  // One for each output, if the product may be exercised early. All else here describes it as if it
  // were held to maturity.
  std::vector<ExerciseRight> rights;
  // Its cash flows as a program, if they can be written so.
  CashFlowTerms terms;
  // For a book: its trades in groups that have the same dates, and the book of only some trades.
  std::vector<std::vector<std::size_t>> groups;
  std::function<Problem(const std::vector<std::size_t>&)> part;

  // A product that says when it pays needs no horizon.
  Problem(ModelPtr priced_under, const ProductPtr& priced, std::optional<double> horizon)
      : model(std::move(priced_under)),
        maturity(horizon.value_or(priced->last_payment.value_or(0))),
        terms(priced->cash_flows) {
    if (!horizon && !priced->last_payment) refuse("maturity must be given for this payoff");
    check_horizon(*model, maturity);
    discount = std::exp(-model->interest.until(maturity));
    if (priced->exercise_dates) require_expiry(priced->last_payment.value_or(maturity));
    product = in_context(priced, context());
    while (priced->exercise_dates && rights.size() < product->outputs.size())
      rights.push_back({product, rights.size(), maturity, *priced->exercise_dates});
    known = product->known_values(context());
    if (maturity == 0) pay_at_once();
  }

  [[nodiscard]] Context context() const { return {*model, maturity}; }
  [[nodiscard]] std::size_t outputs() const { return known.size(); }
  [[nodiscard]] bool fully_known() const {
    return std::all_of(known.begin(), known.end(),
                       [](const auto& value) { return value.has_value(); });
  }

  // Whether early exercise may pay. If not, the value is that of holding to maturity.
  [[nodiscard]] bool may_end_early() const {
    return std::any_of(rights.begin(), rights.end(),
                       [this](const ExerciseRight& right) { return right.may_pay_early(*model); });
  }

  void require_held_to_maturity(const char* user) const {
    if (may_end_early())
      refuse(user, " cannot take early exercise. Give this option to price() on its own");
  }

  [[nodiscard]] ModelPtr twin(TwinKind kind) const {
    return twin_of(model, kind, product->twin_needs(), maturity);
  }

  // The terms of a first-order twin are alike, so the first stands for them all.
  [[nodiscard]] ModelPtr twin(const Twin& named) const {
    return twin_terms(model, named, TwinForm::one_path, product->twin_needs(), maturity)
        .front()
        .model;
  }

  // The substitute that `held` offers, where `held` is the product or itself a substitute. It is
  // kept, as a hedge is expensive to build.
  [[nodiscard]] const std::optional<Substitute>& substitute(const ProductPtr& held,
                                                            Offer offer) const {
    return answers_->substitutes.get({held, offer}, [&] { return ((*held).*offer)(context()); });
  }

  // The product's evaluator under this conditioning, prepared for no output, or null.
  [[nodiscard]] const EvaluatorPtr& conditioned(Conditioning how) const {
    return answers_->evaluators.get(how, [&] { return product->conditioned(how, context()); });
  }

  // Keeps a product that is fitted to `held`.
  template <class Fit>
  [[nodiscard]] const ProductPtr& fitted_to(const ProductPtr& held, const Fit& fit) const {
    return answers_->fits.get(held, fit);
  }

  // Those of one price. A product that cannot write them is taken to pay the state on its dates.
  [[nodiscard]] const CashFlowProgram& cash_flows(std::size_t output) const {
    return answers_->programs.get(output, [&] {
      CashFlowRecording recording(static_cast<std::int64_t>(model->assets));
      const CashFlowWriter to{recording, *model, maturity, output, 1};
      if (terms) terms(to);
      for (std::size_t i = 0; !terms && i < model->assets; ++i)
        to.pay(maturity, to.state(maturity, i));
      return recording.finish();
    });
  }

  // Keeps LevelProgram::stepped for a product.
  template <class Measure>
  [[nodiscard]] double stepped(const ProductPtr& held, const Measure& measure) const {
    return answers_->stepped.get(held, measure);
  }

  // Keeps what a hedge of one output reads, on a grid with so many steps.
  template <class LayOut>
  [[nodiscard]] const std::shared_ptr<const HedgeLayout>& hedge_layout(
      std::size_t output, std::int64_t steps, const LayOut& lay_out) const {
    return answers_->layouts.get({output, steps}, lay_out);
  }

  // A grid with so many base steps, and a point at each of the product's dates and the model's
  // events. The model's other dates are optional, as finding them may take a search.
  [[nodiscard]] Grid grid(std::int64_t steps, bool with_model_dates = true,
                          Conditioning how = Conditioning::none) const {
    std::vector<double> dates = product->dates;
    if (product->observes_maturity) dates.push_back(maturity);
    if (how == Conditioning::hedge && with_model_dates) {
      const std::vector<double>& helpful = conditioned(how)->helpful_times;
      dates.insert(dates.end(), helpful.begin(), helpful.end());
      std::sort(dates.begin(), dates.end());
    }
    return {maturity, steps, dates,
            with_model_dates ? model->mandatory_times(maturity) : model->event_times(maturity)};
  }

  // The maturity in time scales of the fastest mode: about the steps that an explicit scheme needs.
  [[nodiscard]] double stiffness() const { return model->fastest_rate(maturity) * maturity; }

  [[nodiscard]] double unit() const { return product->unit(context()); }

 private:
  struct Answers {
    Memo<std::pair<ProductPtr, Offer>, std::optional<Substitute>> substitutes;
    Memo<Conditioning, EvaluatorPtr> evaluators;
    Memo<ProductPtr, ProductPtr> fits;
    Memo<std::size_t, CashFlowProgram> programs;
    Memo<ProductPtr, double> stepped;
    Memo<std::pair<std::size_t, std::int64_t>, std::shared_ptr<const HedgeLayout>> layouts;
  };
  std::shared_ptr<Answers> answers_ = std::make_shared<Answers>();

  void require_expiry(double last_date) const {
    if (std::abs(maturity - last_date) <= date_tolerance * maturity) return;
    refuse("dates must end at maturity = ", maturity, ", but the last is ", last_date,
           ". The option expires on that date, so maturity may be left out");
  }

  void pay_at_once() {
    const auto program = PathSpec::without_bridges(
        model, stepper_in_natural_units(model->initial_state, {}), product);
    ObservedPath still(program, 0);
    Row paid{};
    still.start();
    still.finish(paid);
    for (std::size_t i = 0; i < outputs(); ++i) {
      still.pay(0, i, paid);
      const double value = known[i].value_or(paid.lanes[0]);
      if (!std::isfinite(value))
        throw SimulationError(1, "The payoff is infinite or NaN at the start.");
      known[i] = value;
    }
  }
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
