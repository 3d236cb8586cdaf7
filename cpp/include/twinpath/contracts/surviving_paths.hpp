// A traced product where only the volatility is stepped. On each date it books every piece's cash
// flows times that piece's chance, and goes on from an asset that is drawn where it lives on. For
// an autocallable this is Alm, Harrach, Harrach and Keller's estimator, which has no jumps.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/contracts/cash_account.hpp"
#include "twinpath/contracts/partition.hpp"
#include "twinpath/products/date_law.hpp"
#include "twinpath/support/largest.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class SurvivingPaths final : public PayoffEvaluator {
 public:
  // The schedule's one input on each date must be the asset.
  SurvivingPaths(std::shared_ptr<const Schedule> schedule, const Forward& forward, bool cuts)
      : schedule_(std::move(schedule)),
        forward_(forward),
        partition_(*schedule_, forward, cuts),
        interpreter_(schedule_->interpreter(references())),
        registers_(account + schedule_->payments.size()),
        spare_(registers_ + interpreter_.rows()) {
    dates = schedule_->dates;
    state_rows = spare_ + (cuts ? interpreter_.rows() : 0);
    reads_normals = true;
    keeps_jumps = partition_.keeps_jumps;
    // Roughly, in time steps.
    constexpr double work_of_a_piece = 0.5;
    work_on_dates = work_of(*schedule_);
    for (const DatePartition& date : partition_.dates)
      work_on_dates += date.pieces() > 1 ? work_of_a_piece * static_cast<double>(date.pieces()) : 0;
  }

  void on_start(Row* state) const override {
    state[weight].fill(1);
    open_account(*schedule_, state + account);
  }

  void on_date(const Date& date, ObservedBlock& paths, Row* state) const override {
    if (date.index >= partition_.dates.size()) return;
    const DateLaw law(paths, state + drawing);
    Row& logarithm = DateLaw::logarithm(state + drawing);
    if (partition_.dates[date.index].pieces() > 1) {
      cross_pieces(date, law, state);
      return;
    }
    law.draw(date.normal, logarithm);
    Row* rows = state + registers_;
    assign(rows[asset_row(date.index)],
           [&](At at) { return (forward_.start * fast_exp(logarithm[at])) - forward_.shift; });
    interpreter_.run(date.index, rows);
    book_flows(schedule_->flows[date.index], interpreter_, rows, &state[weight], state + account);
  }

  // The interpreter's rows are cleared, as they may hold a NaN that `where` passed over, which is
  // no failure.
  void on_maturity(ObservedBlock& /*paths*/, Row* state) const override {
    std::fill(state + registers_, state + state_rows, Row{});
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const override {
    read_account(*schedule_, readings.state + account, output, paid);
  }

 private:
  // The chance of having lived so far. After the account come the interpreter's rows, and a copy.
  static constexpr std::size_t weight = 0, drawing = 1, account = drawing + DateLaw::rows;

  // What the pieces of one date share.
  struct Crossing {
    // Only the rows that a date needs are filled.
    Crossing(const DateLaw& of_date, const Date& date)
        : law(of_date), stage(date.index), uniform(DateLaw::uniform(date.normal)) {}

    const DateLaw& law;
    std::size_t stage;
    Row uniform;
    // The unit of the edges.
    Row reference;
    std::array<Row, DatePartition::most_edges> below;
  };

  [[nodiscard]] std::vector<std::vector<std::size_t>> references() const {
    std::vector<std::vector<std::size_t>> kept(partition_.dates.size());
    for (std::size_t stage = 0; stage < kept.size(); ++stage) {
      if (const auto& reference = partition_.dates[stage].reference)
        kept[stage].push_back(*reference);
    }
    return kept;
  }

  [[nodiscard]] std::size_t asset_row(std::size_t stage) const {
    return interpreter_.row_of(schedule_->starts[stage]);
  }

  TWINPATH_NOINLINE void cross_pieces(const Date& date, const DateLaw& law, Row* state) const {
    const DatePartition& cut = partition_.dates[date.index];
    Row* rows = state + registers_;
    Crossing crossing(law, date);
    find_chances(crossing, cut.reference ? &rows[interpreter_.row_of(*cut.reference)] : nullptr);
    const auto chance = [&](std::size_t from, std::size_t to, Row& result) {
      assign(result, [&](At at) {
        return state[weight][at] * (crossing.below[to][at] - crossing.below[from][at]);
      });
    };
    const std::vector<Schedule::Flow>& flows = schedule_->flows[date.index];
    // A piece that alone lives on needs no run of its own.
    const bool one_lives = cut.lives_to == cut.lives_from + 1;
    for (std::size_t piece = 0; piece < cut.pieces(); ++piece) {
      const auto& amounts = cut.amounts[piece];
      if ((one_lives && piece == cut.lives_from) || (amounts && largest(*amounts) == 0)) continue;
      Row fraction;
      chance(piece, piece + 1, fraction);
      if (amounts) {
        for (std::size_t i = 0; i < flows.size(); ++i) {
          Row& sum = state[account + flows[i].payment];
          assign(sum, [&, amount = flows[i].accrual * (*amounts)[i]](At at) {
            return sum[at] + (amount * fraction[at]);
          });
        }
        continue;
      }
      Row logarithm;
      std::copy_n(rows, interpreter_.rows(), state + spare_);
      run_between(crossing, piece, piece + 1, logarithm, state + spare_);
      book_flows(flows, interpreter_, state + spare_, &fraction, state + account);
    }
    if (cut.lives_from == cut.lives_to) return;
    run_between(crossing, cut.lives_from, cut.lives_to, DateLaw::logarithm(state + drawing), rows);
    chance(cut.lives_from, cut.lives_to, state[weight]);
    if (one_lives) book_flows(flows, interpreter_, rows, &state[weight], state + account);
  }

  void find_chances(Crossing& crossing, const Row* reference) const {
    const std::vector<double>& edges = partition_.dates[crossing.stage].edges;
    Row offset;
    crossing.reference = reference != nullptr ? *reference : filled_row(1);
    if (reference != nullptr)
      assign(offset, [&](At at) { return log_positive(at_least((*reference)[at], 1e-300)); });
    crossing.below[0].fill(0);
    crossing.below[edges.size() - 1].fill(1);
    for (std::size_t k = 1; k + 1 < edges.size(); ++k)
      crossing.law.chance_below(std::log(edges[k] / forward_.start),
                                reference != nullptr ? &offset : nullptr, crossing.below[k]);
  }

  // Runs the stage on an asset that is drawn between two edges.
  void run_between(const Crossing& crossing, std::size_t from, std::size_t to, Row& logarithm,
                   Row* rows) const {
    const std::vector<double>& edges = partition_.dates[crossing.stage].edges;
    crossing.law.draw_between(crossing.below[from], crossing.below[to], crossing.uniform,
                              logarithm);
    assign(rows[asset_row(crossing.stage)], [&, low = edges[from] * (1 + DatePartition::margin),
                                             high =
                                                 edges[to] * (1 - DatePartition::margin)](At at) {
      const Pack unit = crossing.reference[at];
      return at_most(at_least(forward_.start * fast_exp(logarithm[at]), low * unit), high * unit) -
             forward_.shift;
    });
    interpreter_.run(crossing.stage, rows);
  }

  std::shared_ptr<const Schedule> schedule_;
  Forward forward_;
  Partition partition_;
  Interpreter interpreter_;
  std::size_t registers_, spare_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
