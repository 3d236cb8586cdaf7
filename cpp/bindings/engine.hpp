// The library behind plain data. builtins.cpp and runs.cpp are compiled once for each instruction
// set.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "tagged.hpp"
#include "twinpath/graph/sde_programs.hpp"
#include "twinpath/interface/greeks.hpp"
#include "twinpath/interface/lists.hpp"
#include "twinpath/interface/reports.hpp"
#include "twinpath/products/cash_flow_program.hpp"
#include "twinpath/sampling/remote.hpp"
#include "twinpath/smiles/chain.hpp"

namespace twinpath::engine {

// Each is built in, or traced from a user's functions.
using Model = std::variant<Tagged, detail::SdePrograms>;
struct Payoff {
  std::variant<Tagged, detail::Program, detail::CashFlowProgram> terms;
  // Set for a Bermudan or an American of those terms.
  std::optional<Dates> exercise_dates = std::nullopt;
};

struct Trade {
  Payoff payoff;
  std::optional<double> maturity;
  // Those of a book's trade.
  std::string name = {};  // NOLINT(readability-redundant-member-init)
  double quantity = 1;
};

// Trades that are no book are priced side by side.
struct Question {
  Model model;
  std::vector<Trade> trades;
  bool is_book = false;
  detail::GreekTerms greek_terms = {};  // NOLINT(readability-redundant-member-init)
};

const char* instruction_set();
// Returns its dimension and its count of noises.
std::pair<std::size_t, std::size_t> check_model(const Model& model);
void check_payoff(const Payoff& payoff);
void check_market_data(const Tagged& data);
// The times and values of the curve that has these "rates", "factors" or "vols".
std::pair<Tagged::Numbers, Tagged::Numbers> curve_from(const std::string& quotes,
                                                       const Tagged::Numbers& times,
                                                       const Tagged::Numbers& values);
std::string unit_warning(const Model& model, double maturity);
double strong_order(const Model& model, const Scheme& scheme);

Result price(const Question& question, const PriceOptions& options, const detail::Cluster& cluster);
Greeks greeks(const Question& question, const GreeksOptions& options,
              const detail::Cluster& cluster);
Scenarios scenarios(const Question& question, const std::vector<std::string>& names,
                    const std::vector<Model>& changes, const PriceOptions& options);
// A worker's part of a price or of Greeks, whose estimator and seed are already settled.
std::vector<detail::Tally> run_tasks(const Question& question, const Estimator& estimator,
                                     const detail::Job& job,
                                     const std::vector<detail::SampleRange>& tasks,
                                     const RunOptions& options);
std::vector<double> exact_price(const Question& question, const RunOptions& options);
LevelReport level_report(const Question& question, const LevelReportOptions& options);

Paths simulate(const Model& model, double maturity, const SimulateOptions& options,
               const std::function<double*(std::size_t)>& allocate);
StrongError strong_error(const Model& model, double maturity, const StrongErrorOptions& options);

// One number for all of several options, or one for each.
struct Column {
  const double* data;
  bool varies;

  double operator[](std::size_t i) const { return data[varies ? i : 0]; }
};
// The columns are the price, forward, strike, maturity and discount, and 1 for a put.
void implied_vols(const std::array<Column, 6>& columns, bool normal, bool may_give_nan,
                  std::size_t count, const RunOptions& options, double* vols);
Smile smile(const Model& model, const detail::Chain& chain, const SmileOptions& options);

// What a fit asks for. A forward that must be simulated is good to `accuracy` of a typical move.
std::vector<double> forwards(const Model& model, const std::vector<double>& maturities,
                             double accuracy, const PriceOptions& options);
std::vector<detail::FrozenBatch> freeze(const Model& model, const detail::Chain& chain,
                                        const std::vector<double>& tolerances,
                                        const PriceOptions& options);
std::vector<double> replay(const Model& model, const detail::Chain& chain,
                           const std::vector<detail::FrozenBatch>& plans,
                           const RunOptions& options);

// Its class depends on the instruction set. Null stands for `count` particles at time 0.
using Particles = std::shared_ptr<const void>;
Particles advance(const Particles& particles, std::size_t count, const Model& model, double until,
                  std::int64_t steps, const RunOptions& options, double* values);

}  // namespace twinpath::engine
