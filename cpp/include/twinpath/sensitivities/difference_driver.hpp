// The multilevel driver on one difference, with a price's guards scaled to a derivative's samples.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/sensitivities/bump_size.hpp"
#include "twinpath/sensitivities/difference_plans.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class DifferenceDriver {
 public:
  // The first two must outlive it.
  DifferenceDriver(const GreekSetting& setting, const DifferencePlans::Planned& planned,
                   DifferenceJob job, MovedProblems& problems)
      : setting_(&setting), planned_(&planned), job_(std::move(job)) {
    const std::shared_ptr<DifferenceSampling> sampling = schedule(problems);
    offsets_ = sampling->offsets(setting.team);
    if (!planned.is_certain())
      driver_ = std::make_unique<Driver>(hierarchy_of(*sampling), setting.budget(), setting.team);
  }
  DifferenceDriver(const DifferenceDriver&) = delete;
  DifferenceDriver& operator=(const DifferenceDriver&) = delete;
  ~DifferenceDriver() = default;

  [[nodiscard]] const DifferencePlans::Planned& planned() const { return *planned_; }

  // What a goal would still cost, in time steps.
  double forecast(double goal, MovedProblems& problems) {
    if (!driver_) return 0;
    aim_at({goal, 0}, problems);
    return driver_->forecast();
  }

  // The tolerance is that of the first weighted sum.
  std::vector<Estimate> reach(const Tolerance& tolerance, MovedProblems& problems,
                              std::string& obstacle) {
    if (!driver_) return offsets_;
    aim_at(tolerance, problems);
    return run_driver(*driver_, settings(), obstacle).by_strike;
  }

  // Frees its paths' tables and kernels, and keeps its samples.
  void release() { scheduler_.reset(); }

 private:
  [[nodiscard]] const Settings& settings() const { return planned_->plan.settings; }

  std::shared_ptr<DifferenceSampling> schedule(MovedProblems& problems) {
    // The errors are measured on other paths, so that the choice of a step cannot bias the
    // estimate.
    const std::uint64_t seed = job_.for_errors ? ~setting_->seed : setting_->seed;
    auto sampling = std::make_shared<DifferenceSampling>(job_, problems, settings(), seed);
    scheduler_ = std::make_unique<Scheduler>(sampling, setting_->team,
                                             setting_->remote(settings(), seed, {job_}));
    return sampling;
  }

  void aim_at(const Tolerance& tolerance, MovedProblems& problems) {
    if (!scheduler_) schedule(problems);
    driver_->aim_at(std::vector(setting_->prices(), tolerance), setting_->budget());
  }

  Hierarchy hierarchy_of(const DifferenceSampling& sampling) {
    Hierarchy hierarchy = planned_->hierarchy;
    const std::size_t prices = hierarchy.outputs.size();
    hierarchy.outputs.clear();
    for (std::size_t i = 0; i < offsets_.size(); ++i)
      hierarchy.outputs.push_back(
          {{}, {infinity, 0}, offsets_[i].value, planned_->hierarchy.outputs[i % prices].certain});
    hierarchy.sample = [this](const std::vector<SampleRange>& ranges) {
      return scheduler_->sample(ranges);
    };

    const double slope =
        slope_of(job_.bumps, setting_->problem.model, job_.for_errors ? error_fraction : 1);
    // A bridge's probability takes the place of a continuous monitor's discontinuity.
    const LevelProgram& program = planned_->program;
    const Monitors& monitors = program.main().monitors;
    const bool bridged = !program.simulated_jumps().occur() &&
                         std::any_of(monitors.begin(), monitors.end(),
                                     [](const Monitor& one) { return one.is_survival(); });
    // A kink in the payment is a step in a first difference's samples. A second difference sees it
    // only in the samples that straddle it, which are as rare and as large as the bumps are short.
    // Integrating out a vanilla's own noise leaves no kink.
    double kink = slope * setting_->payment;
    if (!is_first_order(job_.bumps)) {
      const auto shortness = [&](const Bump& bump) {
        return setting_->problem.model.scales[bump.index] / bump.step;
      };
      kink *= std::min(shortness(job_.bumps.front()), shortness(job_.bumps.back()));
    }
    if (planned_->plan.conditioning == Conditioning::factor_path &&
        !program.main().draws_on_dates())
      kink = 0;
    // It is the diffusion's part of a scale that a tail feels.
    const double steepness =
        tail_steepness /
        std::max(setting_->own.model->behaviour(Method::euler, program.maturity).diffusive_fraction,
                 0.1);
    const double tail_slope = slope * std::pow(steepness, is_first_order(job_.bumps) ? 1 : 2);
    hierarchy.traits = [kink, tail_slope, of_price = hierarchy.traits, slope,
                        gain = bridged ? slope : sampling.gain(),
                        points = sampling.cost(0) / program.cost(0),
                        least_jump = sampling.moves_jumps() ? setting_->payment : 0,
                        payment = setting_->payment, largest = setting_->largest_payment,
                        outputs = offsets_.size(), checks = job_.for_errors](int level) {
      LevelTraits traits = of_price(level);
      traits.cost *= points;
      traits.unseen_sample_size =
          slope * traits.unseen_sample_size.value_or(traits.unseen_fraction * payment);
      traits.jump = gain * std::max(traits.jump.value_or(largest), level == 0 ? least_jump : 0);
      traits.jump = std::max(*traits.jump, kink * traits.unseen_fraction);
      traits.tail_fraction *= tail_slope;
      // What no sample has met is in the estimate's own error bar, and need not count twice.
      if (checks) {
        traits.jump = 0;
        traits.unseen_bias.clear();
      }
      if (!traits.unseen_bias.empty()) traits.unseen_bias.resize(outputs);
      for (double& bias : traits.unseen_bias) bias *= slope;
      return traits;
    };
    return hierarchy;
  }

  const GreekSetting* setting_;
  const DifferencePlans::Planned* planned_;
  DifferenceJob job_;
  std::vector<Estimate> offsets_;
  std::unique_ptr<Scheduler> scheduler_;
  // Null if formulas give the whole answer.
  std::unique_ptr<Driver> driver_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
