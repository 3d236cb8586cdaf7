// The estimators that a difference may use on problems of one structure, planned once for them all.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "twinpath/planning/learned_plan.hpp"
#include "twinpath/sensitivities/difference_sampling.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

inline Settings plain_settings(const Problem& problem, std::int64_t base_steps, int max_levels) {
  Settings plain;
  plain.scheme = widen(problem.model->default_scheme);
  plain.base_steps = base_steps;
  plain.max_levels = max_levels;
  return plain;
}

class DifferencePlans {
 public:
  // An estimator, with what theory and probes say of it as a price.
  struct Planned {
    Planned(Planning& run, const Settings& settings, std::size_t outputs)
        : plan(resolve_plan(run, settings)),
          program(program_of_outputs(run.problem, plan, outputs, run.seed)) {
      if (run.problem.fully_known()) {
        hierarchy.outputs = outputs_of(run, true);
      } else {
        hierarchy = hierarchy_for(run, plan, program);
      }
      hierarchy.outputs.resize(program.quantities.size());
    }

    [[nodiscard]] bool is_certain() const {
      return std::all_of(hierarchy.outputs.begin(), hierarchy.outputs.end(),
                         [](const Output& output) { return output.certain; });
    }

    Plan plan;
    LevelProgram program;
    Hierarchy hierarchy;
    // Set if a rehearsal is to find its bias, which then falls with this order.
    std::unique_ptr<Planned> rehearsal;
    double order = 1;
  };

  // In the order in which they are tried.
  enum class Candidate : std::uint8_t { by_rule, with_twin, as_for_price, unconditioned, learned };

  // A difference is worth controls that would pay for a price this many times more accurate.
  static constexpr double extra_accuracy = 30;

  DifferencePlans(const GreekSetting& setting, std::shared_ptr<const Problem> typical)
      : setting_(&setting),
        problem_(std::move(typical)),
        run_(*problem_, {{setting.rtol * setting.payment / extra_accuracy, 0}, setting.max_cost},
             setting.seed, setting.team) {}

  // A caller's own estimator has no rivals.
  [[nodiscard]] std::optional<Candidate> after(Candidate tried) const {
    if (setting_->asked || tried == Candidate::learned) return std::nullopt;
    if (favours_hedge) return Candidate::learned;
    return static_cast<Candidate>(static_cast<int>(tried) + 1);
  }

  // Null if the candidate does not apply. Candidate::by_rule always does.
  const Planned* get(Candidate candidate) {
    return planned_.get(candidate, [&] { return planned(candidate); }).get();
  }

  // Whether the learned hedge may pay against a run that would take as long as so many of its
  // paths. The first time that it may, it is trained as for a price to this tolerance, and for as
  // long as that many runs are worth.
  bool trains_for(double paths, double runs, double tolerance) {
    constexpr double fewest_paths = 24576;
    if (!is_trained_ && paths >= fewest_paths) {
      const Goal usual = std::exchange(run_.goal, {{tolerance, 0}, run_.cost + setting_->budget()});
      if (const auto settings = settings_for(Candidate::learned))
        learning_for(run_, Plan(*problem_, *settings), runs * paths * cost_of_a_hedged_path());
      is_trained_ = true;
      run_.goal = usual;
    }
    // Its opening samples, with those for its errors.
    return is_trained_ && paths >= fewest_paths / 2;
  }

  // What one path of the learned hedge would cost, in time steps.
  double cost_of_a_hedged_path() {
    return hedged_cost_.get(0, [&] {
      try {
        const auto settings = settings_for(Candidate::learned);
        return settings ? program_of_outputs(*problem_, Plan(*problem_, *settings), 1, 0).cost(0)
                        : infinity;
      } catch (const SimulationError&) {
        // The paths that lay the hedge out take long steps.
        return infinity;
      }
    });
  }

  // With up to three levels that are far apart.
  std::unique_ptr<Planned> wide_rehearsal(const Planned& own) {
    Settings settings = rehearsal_plan(run_, own.plan.settings).settings;
    settings.refinement = 4;
    settings.max_levels = 3;
    return std::make_unique<Planned>(run_, settings, setting_->outputs());
  }

  [[nodiscard]] const std::shared_ptr<const Problem>& problem() const { return problem_; }

  // Set once the learned hedge has won by far, after which no other rival is tried.
  bool favours_hedge = false;

 private:
  std::unique_ptr<Planned> with_rehearsal(const Settings& settings) {
    auto found = std::make_unique<Planned>(run_, settings, setting_->outputs());
    if (problem_->fully_known() || !takes_rehearsal(run_, found->plan)) return found;
    const Plan rehearsed = rehearsal_plan(run_, found->plan.settings);
    found->rehearsal = std::make_unique<Planned>(run_, rehearsed.settings, setting_->outputs());
    found->rehearsal->hierarchy.measures_bias_only = true;
    found->order = carrying_order(*problem_, rehearsed);
    found->hierarchy.max_levels = 1;
    found->hierarchy.knows_bias = true;
    return found;
  }

  std::unique_ptr<Planned> planned(Candidate candidate) {
    const std::optional<Settings>& asked = setting_->asked;
    if (problem_->fully_known())
      return with_rehearsal(plain_settings(*problem_, 1, asked.value_or(Settings{}).max_levels));
    if (asked && asked->base_steps) return with_rehearsal(*asked);
    const std::optional<Settings> settings = settings_for(candidate);
    if (!settings) return nullptr;

    return with_rehearsal(*settings);
  }

  std::optional<Settings> settings_for(Candidate candidate) {
    std::optional<Settings> settings = setting_->asked ? setting_->asked : chosen_for(candidate);
    if (settings && problem_->model->needs_probing)
      settings->base_steps = std::max(settings->base_steps.value_or(1), setting_->safe_base_steps);
    return settings;
  }

  std::optional<Settings> chosen_for(Candidate candidate) {
    const Problem& problem = *problem_;
    if (candidate == Candidate::as_for_price) return default_forecast(run_).settings;
    Settings settings = settings_by_rule(run_);
    if (candidate == Candidate::learned) {
      // The implicit scheme takes steps of its own.
      if (problem.fully_known() || method_of(settings.scheme) == Method::drift_implicit)
        return std::nullopt;
      return learned_settings(run_, narrow(settings.scheme));
    }
    if (candidate == Candidate::unconditioned)
      return settings.conditional ? std::optional(settings_by_rule(run_, {}, false)) : std::nullopt;
    // The rules too take the twin where it leaves nothing to chance.
    const bool perfect = twin_is_perfect(problem);
    if (candidate == Candidate::by_rule && !perfect) return settings;
    const bool has_twin =
        !problem.twin(TwinKind::natural)->given_value && usable_twin_cost(run_, settings);
    if (!has_twin) return candidate == Candidate::by_rule ? std::optional(settings) : std::nullopt;
    settings.control = Twin{};
    if (perfect) settings.conditional = false;
    return settings;
  }

  const GreekSetting* setting_;
  std::shared_ptr<const Problem> problem_;
  Planning run_;
  Memo<Candidate, std::unique_ptr<Planned>> planned_;
  Memo<int, double> hedged_cost_;
  bool is_trained_ = false;
};

// Shares them among all the differences of one call.
class SharedPlans {
 public:
  explicit SharedPlans(const GreekSetting& setting)
      : own(structure_of(setting.problem, setting.own)),
        own_problem(std::make_shared<const Problem>(setting.own)),
        setting_(&setting) {}

  // `typical` has the structure.
  DifferencePlans& of(const Structure& structure, const Derivative& derivative,
                      const std::shared_ptr<const Problem>& typical) {
    return structure == own ? of(Input::nowhere, own, own_problem)
                            : of(derivative.greek, structure, typical);
  }

  // `typical` is read only the first time that the other two are given.
  DifferencePlans& of(std::size_t key, const Structure& structure,
                      const std::shared_ptr<const Problem>& typical) {
    return *plans_.get({key, structure},
                       [&] { return std::make_unique<DifferencePlans>(*setting_, typical); });
  }

  const Structure own;
  const std::shared_ptr<const Problem> own_problem;

 private:
  const GreekSetting* setting_;
  Memo<std::pair<std::size_t, Structure>, std::unique_ptr<DifferencePlans>> plans_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
