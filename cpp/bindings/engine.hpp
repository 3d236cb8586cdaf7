// The library behind plain data. engine.cpp is compiled once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <variant>
#include <vector>

#include "tagged.hpp"
#include "twinpath/expression/program.hpp"
#include "twinpath/interface/reports.hpp"
#include "twinpath/simulation/remote.hpp"

namespace twinpath::engine {

// Each is built in, or traced from a user's functions.
using Model = std::variant<Tagged, detail::SdePrograms>;
using Payoff = std::variant<Tagged, detail::Program>;

struct Question {
  Model model;
  Payoff payoff;
  double maturity = 0;
};

const char* instruction_set();
// Returns its dimension and its count of noises.
std::pair<std::size_t, std::size_t> check_model(const Model& model);
void check_payoff(const Payoff& payoff);
double strong_order(const Model& model, const Scheme& scheme);

Result price(const Question& question, const PriceOptions& options, const detail::Cluster& cluster);
// A worker's share of price(), whose estimator and seed are already settled.
std::vector<detail::Tally> run_tasks(const Question& question, const Estimator& estimator,
                                     const std::vector<detail::SampleRange>& tasks,
                                     const RunOptions& options);
std::vector<double> exact_price(const Question& question, const RunOptions& options);
LevelReport level_report(const Question& question, const LevelReportOptions& options);

Paths simulate(const Model& model, double maturity, const SimulateOptions& options,
               const std::function<double*(std::size_t)>& allocate);
StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options);

}  // namespace twinpath::engine
