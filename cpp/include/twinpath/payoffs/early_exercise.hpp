// Options that their holder may exercise early, as callers write them.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath {

// A Call, a Put or a Terminal that may be exercised on any of the dates. It expires on the last.
template <class Option>
struct Bermudan {
  Option option;
  std::vector<double> dates;
};
template <class Option>
Bermudan(Option, std::vector<double>) -> Bermudan<Option>;

// The same at any time from today to maturity, including the instant before a dividend.
template <class Option>
struct American {
  Option option;
};
template <class Option>
American(Option) -> American<Option>;

}  // namespace twinpath

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

template <class Option>
inline constexpr bool is_exercisable = false;
template <class Option>
inline constexpr bool is_exercisable<Bermudan<Option>> = true;
template <class Option>
inline constexpr bool is_exercisable<American<Option>> = true;

// A Problem prices it as the option itself, and keeps the rights beside that.
inline ProductPtr exercisable(const ProductPtr& option, const Dates& dates) {
  const auto product = std::make_shared<DeferredProduct>(
      [option](const Context& on) { return in_context(option, on); });
  product->exercise_dates = Dates();
  product->cash_flows = option->cash_flows;
  product->is_on_one_asset = option->is_on_one_asset;
  product->asset = option->asset;
  if (dates.values) {
    std::vector<double> rising = checked_dates("dates", *dates.values);
    const double last = rising.back();
    rising = distinct_dates(std::move(rising), date_tolerance * last);
    if (rising.front() <= date_tolerance * last) rising.front() = 0;
    product->last_payment = rising.back() = last;
    product->exercise_dates = std::move(rising);
  }
  return product;
}

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
