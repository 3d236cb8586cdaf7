// A block of paths under one model, with its monitors.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "twinpath/sampling/monitoring.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class R>
class MonitoredPath : public ObservedBlockOf<R> {
 public:
  using Pieces = std::vector<PieceOf<R>>;

  MonitoredPath(const PathSpec& spec, double maturity)
      : ObservedBlockOf<R>(spec.stepper, spec.model->dimension()),
        monitoring_(spec),
        spec_(&spec),
        slack_(date_tolerance * maturity),
        monitored_(!spec.monitors.empty()) {}

  // reach(0) must follow.
  void start() {
    this->move().start();
    if (monitored_) monitoring_.start(*this);
    time_ = 0;
  }

  // At a point of the grid that it has already reached, for a caller who has set its rows.
  void resume(double time) {
    this->move().resume(time + slack_);
    time_ = time;
  }

  void step(const IncrementOf<R>& step, const Pieces& pieces, const Kernel& kernel) {
    this->move().step(step, kernel);
    if (monitored_) monitoring_.after_step(*this, step, pieces);
  }

  void jump(const IncrementOf<R>& draws) {
    this->move().jump(draws);
    if (monitored_) monitoring_.look(*this);
  }

  // A point of the grid on which a date may fall. observe() is called after the model's events
  // there, and before any monitor starts afresh. It returns whether a row may have changed.
  template <class Observer>
  bool reach(double time, const Observer& observe) {
    const double before = std::exchange(time_, time);
    const bool has_event = this->pass(time + slack_) != Event::none;
    if (has_event && monitored_) monitoring_.after_event(*this, time + slack_);
    observe();
    if (monitored_) monitoring_.restart(before + slack_, time + slack_);
    return has_event || monitored_;
  }

  // The first watched asset's own increment within `step`, for the direction that it has where the
  // path stands.
  void project(const IncrementOf<R>& step, R& dw) {
    spec_->locals.begin()->second.projection({&monitoring_.time(), step.h, step.dw},
                                             this->state().data(), &dw, scratch_);
  }

  // Ends the path without its last piece, of length `unseen`: `step` is an Euler step from where
  // the path stands to maturity, whose increments leave that piece out.
  void end_in_law(const IncrementOf<R>& step, const R& unseen) {
    std::array<R, 2> forecast;
    spec_->locals.at(0).forecast(step, this->state().data(), forecast.data(), scratch_);
    std::vector<R>& law = this->overwrite_state(ConditionalRows::count);
    law[ConditionalRows::mean] = forecast[0];
    assign(law[ConditionalRows::variance], [&](At at) { return forecast[1][at] * unseen[at]; });
  }

  R monitored(const Monitor& monitor) override {
    return monitoring_.value(monitor.on_asset(this->chosen_asset), time_, *this);
  }

  // Appends the rows that it carries from one step to the next.
  void list_rows(std::vector<R*>& rows) {
    this->move().list_rows(rows);
    if (monitored_) monitoring_.list_rows(rows);
  }

 protected:
  Monitoring<R> monitoring_;
  const PathSpec* spec_;
  double slack_, time_ = 0;

 private:
  std::vector<R> scratch_;
  bool monitored_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
