// What builtins.cpp gives the other files that are compiled for an instruction set.
#pragma once

#include <optional>
#include <vector>

#include "engine.hpp"
#include "twinpath/sampling/problem.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"

namespace twinpath::engine {

detail::ModelPtr model_of(const Model& model);
detail::Problem problem_of(const Question& question);
// The same, but a hand-written Heston is the built-in one, unless the estimator has a scheme that
// an SDE can take.
detail::Problem problem_for(const Question& question, const std::optional<Estimator>& estimator);
detail::GreekProblem greek_problem(const Question& question);
detail::GreekProblem scenario_problem(const Question& question, const std::vector<Model>& changes);

}  // namespace twinpath::engine
