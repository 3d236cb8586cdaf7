// A few instruments with known prices, which hedge a product in the amounts that a regression
// finds.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "twinpath/products/product.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class Strip : public Product {
 public:
  // amounts[output][instrument]
  [[nodiscard]] ProductPtr in_amounts(const std::vector<Label>& labels,
                                      std::vector<std::vector<double>> amounts) const {
    const std::shared_ptr<Strip> held = copy();
    held->outputs = labels;
    held->amounts_ = std::move(amounts);
    return held;
  }

  void pay(const Readings& readings, std::size_t output, Row& paid) const final {
    paid.fill(0);
    for (std::size_t k = 0; k < instruments_; ++k) {
      if (const double held = amount(output, k); held != 0) add(k, held, readings.state, paid);
    }
  }

 protected:
  // A few of the hedged product's key dates, always including the last.
  static std::vector<double> expiries_of(const Product& hedged) {
    constexpr std::size_t most_expiries = 4;
    const std::vector<double>& keys = hedged.key_dates;
    const std::size_t count = std::min(keys.size(), most_expiries);
    std::vector<double> expiries;
    for (std::size_t i = 1; i <= count; ++i)
      expiries.push_back(keys[(i * keys.size() / count) - 1]);
    return expiries;
  }

  // At first each output is one instrument.
  void hold_each_alone(std::size_t instruments) {
    instruments_ = instruments;
    outputs.resize(instruments);
    shape.smoothness = Smoothness::continuous;
    // Roughly, in time steps.
    work_per_path = 0.03 * static_cast<double>(instruments);
  }

  // The value of an output, from that of each instrument.
  [[nodiscard]] double sum(std::size_t output, const std::vector<double>& values) const {
    double total = 0;
    for (std::size_t k = 0; k < values.size(); ++k) total += amount(output, k) * values[k];
    return total;
  }

 private:
  [[nodiscard]] virtual std::shared_ptr<Strip> copy() const = 0;
  // Adds so much of one instrument's payment.
  virtual void add(std::size_t instrument, double held, const Row* state, Row& paid) const = 0;

  [[nodiscard]] double amount(std::size_t output, std::size_t instrument) const {
    if (!amounts_.empty()) return amounts_[output][instrument];
    return output == instrument ? 1 : 0;
  }

  std::size_t instruments_ = 0;
  std::vector<std::vector<double>> amounts_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
