// Many trades as one problem: netted in a book, or side by side at several maturities.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "twinpath/products/package.hpp"
#include "twinpath/registry/bind.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct TradeAccess;

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail

namespace twinpath {
inline namespace TWINPATH_ABI {

// So many of a built-in payoff or a Product. The second needs no maturity.
class Trade {
 public:
  template <class Option>
  Trade(double quantity, const Option& payoff, std::optional<double> maturity = std::nullopt)
      : quantity_(quantity), maturity_(maturity) {
    static_assert(!detail::is_terminal<Option>,
                  "twinpath: in a Book, write a Terminal as a Product that reads path.state(t, i)");
    if constexpr (!detail::is_terminal<Option>) product_ = detail::bind_product<void>(payoff);
  }

 private:
  friend struct detail::TradeAccess;
  double quantity_;
  std::optional<double> maturity_;
  detail::ProductPtr product_;
};

// Trades by name, priced on the same paths. The tolerance is that of their netted total.
struct Book {
  std::map<std::string, Trade> trades;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct BoundTrade {
  std::string name;
  double quantity = 1;
  ProductPtr product;
  std::optional<double> maturity;
};

struct TradeAccess {
  static BoundTrade bound(const std::string& name, const Trade& trade) {
    return {name, trade.quantity_, trade.product_, trade.maturity_};
  }
};

inline Context longest(const std::vector<Problem>& problems) {
  const auto earlier = [](const Problem& a, const Problem& b) { return a.maturity < b.maturity; };
  return std::max_element(problems.begin(), problems.end(), earlier)->context();
}

// The trades of a book, each with the problem that it is alone.
struct CheckedBook {
  ModelPtr model;
  std::vector<BoundTrade> trades;
  std::vector<Problem> each;

  // Trades that are all on one asset need only that asset's own model.
  [[nodiscard]] Problem of(const std::vector<std::size_t>& some, bool may_drop_assets) const {
    std::vector<Label> outputs = {{"the total"}};
    std::vector<Problem> own;
    for (const std::size_t i : some) {
      if (i >= trades.size()) refuse("plan was made for a book with other trades");
      outputs.push_back({trades[i].name, std::nullopt, Role::trade,
                         std::abs(trades[i].quantity) * each[i].unit()});
      own.push_back(each[i]);
      may_drop_assets = may_drop_assets && each[i].model == own[0].model;
    }
    Holdings held(outputs, longest(own));
    held.unit = 0;
    std::vector<std::tuple<CashFlowTerms, Context, double, std::size_t>> terms;
    for (std::size_t k = 0; k < some.size(); ++k) {
      const BoundTrade& trade = trades[some[k]];
      const std::size_t asset = may_drop_assets ? 0 : chosen_asset(*trade.product, *model);
      held.trades.push_back({own[k].product, own[k].maturity, asset});
      for (const std::size_t sum : {std::size_t{0}, 1 + k})
        held.hold(sum, trade.quantity, 0, own[k].known[0]);
      held.unit += outputs[1 + k].unit;
      if (own[k].terms && own[k].maturity > 0)
        terms.emplace_back(own[k].terms, own[k].context(), trade.quantity, asset);
    }
    Problem book(may_drop_assets ? own[0].model : model, std::make_shared<Package>(held),
                 held.maturity);
    const bool is_whole = terms.size() == some.size();
    book.terms = [terms = std::move(terms)](const CashFlowWriter& to) {
      for (const auto& [write, on, quantity, asset] : terms) {
        if (to.recording.size() < max_product_operations)
          write({to.recording, on.model, on.maturity, 0, quantity, asset});
      }
      return true;
    };
    if (!is_whole) book.terms = nullptr;
    return book;
  }

  // Trades that read only their maturity add little to a path, so those of one asset are one group.
  [[nodiscard]] std::vector<std::vector<std::size_t>> groups() const {
    std::map<std::tuple<std::size_t, bool, double, std::vector<double>>, std::vector<std::size_t>>
        found;
    for (std::size_t i = 0; i < each.size(); ++i) {
      const Product& product = *each[i].product;
      const std::size_t asset =
          each[i].model == model ? max_assets : chosen_asset(*trades[i].product, *model);
      found[{asset, product.monitors.empty(), product.is_path_dependent() ? each[i].maturity : 0,
             product.dates}]
          .push_back(i);
    }
    std::vector<std::vector<std::size_t>> listed;
    listed.reserve(found.size());
    for (auto& entry : found) listed.push_back(std::move(entry.second));
    return listed;
  }
};

inline Problem book_problem(const ModelPtr& model, const std::vector<BoundTrade>& trades) {
  if (trades.empty() || trades.size() > max_trades)
    refuse("a Book must hold 1 to ", max_trades, " trades, got ", trades.size());
  const auto checked = std::make_shared<CheckedBook>(CheckedBook{model, trades, {}});
  std::vector<Problem>& each = checked->each;
  for (const BoundTrade& trade : trades) {
    try {
      require_finite("quantity", trade.quantity);
      each.push_back(trade_problem(model, trade.product, trade.maturity));
      if (count_prices(each.back().product->outputs) > 1)
        refuse("it must have one strike; make a trade of each");
      each.back().require_held_to_maturity("a Book");
    } catch (const std::invalid_argument& error) {
      refuse("trade ", trade.name, ": ", error.what());
    } catch (const SimulationError& error) {
      throw SimulationError(error.count(), text("trade ", trade.name, ": ", error.what()));
    }
  }
  std::vector<std::size_t> all(trades.size());
  std::iota(all.begin(), all.end(), 0);
  Problem book = checked->of(all, false);
  book.groups = checked->groups();
  book.part = [checked](const std::vector<std::size_t>& some) { return checked->of(some, true); };
  return book;
}

// Its outputs are those of each trade in turn.
inline Problem maturities_problem(const ModelPtr& model, const std::vector<BoundTrade>& trades) {
  std::vector<Problem> each;
  std::vector<Label> outputs;
  for (const BoundTrade& trade : trades) {
    if (trade.product->last_payment)
      refuse("a Product or a Bermudan has its own dates, so it takes one maturity or none");
    const Problem& problem = each.emplace_back(trade_problem(model, trade.product, trade.maturity));
    for (const Label& label : problem.product->outputs) {
      outputs.push_back(
          {label.position ? text("maturity ", problem.maturity, " and ", label.name) : "maturity",
           label.position.value_or(problem.maturity)});
    }
    if (outputs.size() > max_strikes) break;
  }
  if (outputs.empty() || outputs.size() > max_strikes)
    refuse("maturity and strike must give 1 to ", max_strikes, " prices");
  if (each.size() == 1) return each[0];
  Holdings held(outputs, longest(each));
  held.unit = each[0].unit();
  held.is_side_by_side = true;
  std::size_t sum = 0;
  for (const Problem& problem : each) {
    held.trades.push_back({problem.product, problem.maturity});
    for (std::size_t i = 0; i < problem.outputs(); ++i) held.hold(sum++, 1, i, problem.known[i]);
  }
  Problem all(each[0].model, std::make_shared<Package>(held), held.maturity);
  for (const Problem& problem : each)
    all.rights.insert(all.rights.end(), problem.rights.begin(), problem.rights.end());
  if (!each[0].terms) return all;
  all.terms = [each](const CashFlowWriter& to) {
    const std::size_t strikes = each[0].outputs();
    const Problem& one = each[to.output / strikes];
    return one.terms({to.recording, to.model, one.maturity, to.output % strikes, 1});
  };
  return all;
}

// Trades that are no book are priced side by side.
inline Problem problem_of(const ModelPtr& model, const std::vector<BoundTrade>& trades,
                          bool is_book) {
  if (is_book) return book_problem(model, trades);
  if (trades.size() == 1) return trade_problem(model, trades[0].product, trades[0].maturity);
  return maturities_problem(model, trades);
}

inline std::vector<BoundTrade> trades_of(const Book& book) {
  std::vector<BoundTrade> trades;
  trades.reserve(book.trades.size());
  for (const auto& [name, trade] : book.trades) trades.push_back(TradeAccess::bound(name, trade));
  return trades;
}

inline std::vector<BoundTrade> trades_of(const ProductPtr& product,
                                         const std::vector<double>& maturities) {
  std::vector<BoundTrade> trades;
  trades.reserve(maturities.size());
  for (const double maturity : maturities) trades.push_back({"", 1, product, maturity});
  return trades;
}

template <class ModelTerms>
Problem bind_problem(const ModelTerms& model, const Book& book) {
  return book_problem(bind_model(model), trades_of(book));
}

template <class ModelTerms, class Option>
Problem bind_problem(const ModelTerms& model, const Option& option,
                     const std::vector<double>& maturities) {
  const std::vector<BoundTrade> trades = trades_of(bind_product<ModelTerms>(option), maturities);
  return maturities_problem(bind_model(model), trades);
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
