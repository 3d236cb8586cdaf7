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
  // The first two must outlive it. `grid` takes the place of the plan's.
  DifferenceDriver(const GreekSetting& setting, const DifferencePlans::Planned& planned,
                   DifferenceJob job, MovedProblems& problems, const Grid* grid = nullptr)
      : setting_(&setting),
        planned_(&planned),
        job_(std::move(job)),
        settings_(grid != nullptr ? on_grid(planned.plan.settings, *grid) : planned.plan.settings) {
    const std::shared_ptr<DifferenceSampling> sampling = schedule(problems);
    gain_ = sampling->gain();
    offsets_ = sampling->offsets(setting.team);
    if (!planned.is_certain())
      driver_ = std::make_unique<Driver>(hierarchy_of(*sampling), setting.budget(), setting.team);
  }
  DifferenceDriver(const DifferenceDriver&) = delete;
  DifferenceDriver& operator=(const DifferenceDriver&) = delete;
  ~DifferenceDriver() = default;

  [[nodiscard]] const DifferencePlans::Planned& planned() const { return *planned_; }

  [[nodiscard]] double gain() const { return gain_; }

  // What a goal would still cost, in time steps.
  double forecast(double goal, MovedProblems& problems) {
    return driver_ ? aimed({goal, 0}, problems).forecast() : 0;
  }

  std::vector<Estimate> reach(const Tolerance& tolerance, MovedProblems& problems,
                              std::string& obstacle) {
    if (!driver_) return offsets_;
    return run_driver(aimed(tolerance, problems), settings_, obstacle).by_strike;
  }

  // It must have something to sample. The measure of a kink has no tolerance.
  Driver& aimed(const Tolerance& tolerance, MovedProblems& problems) {
    if (!scheduler_) schedule(problems);
    std::vector<Tolerance> tolerances;
    for (std::size_t row = 0; row < std::max<std::size_t>(job_.mix.size(), 1); ++row)
      setting_->append_goals(tolerance.absolute, tolerances, tolerance.relative);
    driver_->aim_at(tolerances, setting_->budget());
    return *driver_;
  }

  // Frees its paths' tables and kernels, and keeps its samples.
  void release() { scheduler_.reset(); }

 private:
  std::shared_ptr<DifferenceSampling> schedule(MovedProblems& problems) {
    // Errors are measured on other paths, so that no choice of a step can bias the estimate.
    const bool measures = job_.for_errors || planned_->hierarchy.measures_bias_only;
    const std::uint64_t seed = measures ? ~setting_->seed : setting_->seed;
    auto sampling = std::make_shared<DifferenceSampling>(job_, problems, settings_, seed);
    scheduler_ = std::make_unique<Scheduler>(sampling, setting_->team,
                                             setting_->remote(settings_, seed, {job_}));
    return sampling;
  }

  Hierarchy hierarchy_of(const DifferenceSampling& sampling) {
    Hierarchy hierarchy = planned_->hierarchy;
    const double slope = slope_of(job_, setting_->problem.model);
    hierarchy.outputs.clear();
    // A hedge lessens the noise, but not what one unseen jump would add.
    if (settings_.learned) hierarchy.unseen_fraction = 0.3;
    if (job_.for_errors) hierarchy.fewest_samples /= 4;
    for (std::size_t i = 0; i < offsets_.size(); ++i) {
      const Output& own = planned_->hierarchy.outputs[i % setting_->outputs()];
      hierarchy.outputs.push_back({own.label, {infinity, 0}, offsets_[i].value, own.certain});
      hierarchy.outputs.back().label.unit *= slope;
    }
    hierarchy.sample = [this](const std::vector<SampleRange>& ranges) {
      return scheduler_->sample(ranges);
    };

    const bool is_first = is_first_order(job_.parts()[0]);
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
    if (!is_first) {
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
    const double tail_slope = slope * std::pow(steepness, is_first ? 1 : 2);
    hierarchy.traits = [kink, tail_slope, of_price = hierarchy.traits, slope,
                        gain = bridged ? slope : gain_, points = sampling.cost(0) / program.cost(0),
                        least_jump = sampling.moves_jumps() ? setting_->payment : 0,
                        payment = setting_->payment, largest = setting_->largest_payment,
                        outputs = setting_->outputs(), quantities = offsets_.size(),
                        checks = job_.for_errors,
                        is_rehearsed = planned_->rehearsal != nullptr](int level) {
      LevelTraits traits = of_price(level);
      traits.cost *= points;
      traits.unseen_sample_size =
          slope * traits.unseen_sample_size.value_or(traits.unseen_fraction * payment);
      traits.jump = gain * std::max(traits.jump.value_or(largest), level == 0 ? least_jump : 0);
      traits.jump = std::max(*traits.jump, kink * traits.unseen_fraction);
      traits.tail_fraction *= tail_slope;
      // What no sample has met is in the estimate's own error bar, and need not count twice.
      if (checks) traits.jump = 0;
      traits.resolved = traits.resolved || is_rehearsed;
      const std::vector<double> unseen = std::exchange(traits.unseen_bias, {});
      for (std::size_t i = 0; !checks && !is_rehearsed && !unseen.empty() && i < quantities; ++i)
        traits.unseen_bias.push_back(slope * unseen[i % outputs]);
      return traits;
    };
    return hierarchy;
  }

  const GreekSetting* setting_;
  const DifferencePlans::Planned* planned_;
  DifferenceJob job_;
  Settings settings_;
  double gain_ = 0;
  std::vector<Estimate> offsets_;
  std::unique_ptr<Scheduler> scheduler_;
  // Null if formulas give the whole answer.
  std::unique_ptr<Driver> driver_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
