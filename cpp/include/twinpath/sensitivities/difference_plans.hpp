// The estimators that a difference may use on problems of one structure, planned once for them all.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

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
    Planned(Planning& run, const Settings& settings)
        : plan(resolve_plan(run, settings)),
          program(program_of_prices(run.problem, plan, run.seed)) {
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
  };

  // In the order in which they are tried.
  enum class Candidate : std::uint8_t { by_rule, with_twin, as_for_price, unconditioned };

  // A difference is worth controls that would pay for a price this many times more accurate.
  static constexpr double extra_accuracy = 30;

  DifferencePlans(const GreekSetting& setting, std::shared_ptr<const Problem> typical)
      : setting_(&setting),
        problem_(std::move(typical)),
        run_(*problem_, {{setting.rtol * setting.payment / extra_accuracy, 0}, setting.max_cost},
             setting.seed, setting.team) {}

  // A caller's own estimator has no rivals.
  [[nodiscard]] std::optional<Candidate> after(Candidate tried) const {
    if (setting_->asked || tried == Candidate::unconditioned) return std::nullopt;
    return static_cast<Candidate>(static_cast<int>(tried) + 1);
  }

  // Null if the candidate does not apply. Candidate::by_rule always does.
  const Planned* get(Candidate candidate) {
    return planned_.get(candidate, [&] { return planned(candidate); }).get();
  }

 private:
  std::unique_ptr<Planned> planned(Candidate candidate) {
    const std::optional<Settings>& asked = setting_->asked;
    if (problem_->fully_known())
      return std::make_unique<Planned>(
          run_, plain_settings(*problem_, 1, asked.value_or(Settings{}).max_levels));
    if (asked && asked->base_steps) return std::make_unique<Planned>(run_, *asked);
    std::optional<Settings> settings = asked ? asked : settings_for(candidate);
    if (!settings) return nullptr;
    if (problem_->model->needs_probing)
      settings->base_steps = std::max(settings->base_steps.value_or(1), setting_->safe_base_steps);
    return std::make_unique<Planned>(run_, *settings);
  }

  std::optional<Settings> settings_for(Candidate candidate) {
    const Problem& problem = *problem_;
    if (candidate == Candidate::as_for_price) return default_forecast(run_).settings;
    Settings settings = settings_by_rule(run_);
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
};

// Shares them among all the differences of one call.
class SharedPlans {
 public:
  explicit SharedPlans(const GreekSetting& setting)
      : own(structure_of(setting.problem, setting.own)), setting_(&setting) {}

  // `typical` has the structure.
  DifferencePlans& of(const Structure& structure, const Derivative& derivative,
                      const std::shared_ptr<const Problem>& typical) {
    const bool is_own = structure == own;
    return *plans_.get({is_own ? Input::nowhere : derivative.greek, structure}, [&] {
      return std::make_unique<DifferencePlans>(
          *setting_, is_own ? std::make_shared<const Problem>(setting_->own) : typical);
    });
  }

  const Structure own;

 private:
  const GreekSetting* setting_;
  Memo<std::pair<std::size_t, Structure>, std::unique_ptr<DifferencePlans>> plans_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
