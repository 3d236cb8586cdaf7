// What builtins.cpp gives the other files that are compiled for an instruction set.
#pragma once

#include "engine.hpp"
#include "twinpath/sampling/problem.hpp"
#include "twinpath/sensitivities/greek_problem.hpp"

namespace twinpath::engine {

detail::ModelPtr model_of(const Model& model);
detail::Problem problem_of(const Question& question);
detail::GreekProblem greek_problem(const Question& question);

}  // namespace twinpath::engine
