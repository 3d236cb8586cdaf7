// The library behind plain data. engine.cpp is compiled once for each instruction set.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <variant>
#include <vector>

#include "twinpath/expression/program.hpp"
#include "twinpath/interface/reports.hpp"
#include "twinpath/models/builtin/heston.hpp"
#include "twinpath/products/product.hpp"
#include "twinpath/simulation/remote.hpp"

namespace twinpath::engine {

using Model = std::variant<BlackScholes, CEV, SABR, VarianceSABR, Heston, Merton, Bates,
                           LocalStochasticVol, detail::SdePrograms>;

struct Question {
  Model model;
  detail::ProductTerms contract;
  std::optional<detail::Program> function;
  double maturity = 0;
};

const char* instruction_set();
void check_model(const Model& model);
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
