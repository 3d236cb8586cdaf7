// An SDE given as programs, in the form that SdeModel takes. Its compiled sibling is CompiledSde.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "twinpath/equations/factor_equation.hpp"
#include "twinpath/graph/sde_programs.hpp"
#include "twinpath/market/correlation.hpp"
#include "twinpath/models/parameters.hpp"
#include "twinpath/stepping/traced_kernel.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

class TracedSde {
 public:
  static constexpr bool may_have_twin_path = true;

  explicit TracedSde(SdePrograms programs) : programs_(std::move(programs)) {
    programs_.check();
    if (programs_.correlation.empty()) return;
    if (programs_.correlation.size() != programs_.noises())
      refuse("correlation must have a row for each of the ", programs_.noises(), " noises, got ",
             programs_.correlation.size());
    loadings_ = cholesky_factor(programs_.correlation);
  }

  [[nodiscard]] const TracedSde& model() const { return *this; }
  [[nodiscard]] std::vector<double> initial_state() const { return programs_.x0; }
  [[nodiscard]] std::vector<double> zero_noise() const {
    return std::vector<double>(programs_.noises());
  }
  [[nodiscard]] double rate() const { return programs_.rate; }
  [[nodiscard]] bool may_read_time() const {
    return programs_.drift.reads(0) || programs_.diffusion.reads(0);
  }
  [[nodiscard]] bool is_twin() const { return programs_.eps == 0; }
  [[nodiscard]] bool has_twin_path() const { return programs_.twin_path.has_value(); }
  [[nodiscard]] std::optional<double> twin_value() const { return programs_.twin_value; }

  [[nodiscard]] Parameters parameters() const {
    Parameters named;
    for (std::size_t i = 0; i < programs_.x0.size(); ++i) named.add(start_name(i), programs_.x0[i]);
    named.add("eps", programs_.eps);
    named.add("rate", programs_.rate);
    for (const auto& [name, value] : programs_.params) named.add(name, value);
    for_each_pair([&](std::size_t i, std::size_t j) {
      named.add(pair_name(i, j), programs_.correlation[i][j]);
    });
    return named;
  }

  [[nodiscard]] TracedSde with(Parameters changed) const {
    SdePrograms moved = programs_;
    moved.eps = changed["eps"];
    moved.rate = changed["rate"];
    for (std::size_t i = 0; i < moved.x0.size(); ++i) moved.x0[i] = changed[start_name(i)];
    for (auto& [name, value] : moved.params) value = changed[name];
    for_each_pair([&](std::size_t i, std::size_t j) {
      if (changed[pair_name(i, j)] != moved.correlation[i][j])
        moved.correlation[i][j] = moved.correlation[j][i] = changed[pair_name(i, j)];
    });
    // The twin's exact path and value may have the old numbers written into them.
    if (moved.x0 != programs_.x0 || moved.params != programs_.params ||
        moved.correlation != programs_.correlation) {
      moved.twin_path.reset();
      moved.twin_value.reset();
    }
    return TracedSde(moved);
  }

  [[nodiscard]] TracedSde twin() const {
    Parameters unperturbed = parameters();
    unperturbed["eps"] = 0;
    return with(unperturbed);
  }

  [[nodiscard]] std::optional<TracedSde> given_factor() const {
    const std::optional<SdePrograms> reduced = factor_equation(*this);
    return reduced ? std::optional(TracedSde(*reduced)) : std::nullopt;
  }

  [[nodiscard]] std::function<double(double)> growth_rate() const {
    if (!grows_in_proportion(programs_.drift, programs_.x0)) return nullptr;
    return [sde = *this](double t) {
      std::vector<double> x = sde.programs_.x0;
      x[0] = 1;
      return sde.drift(t, x)[0];
    };
  }

  template <class Real>
  [[nodiscard]] std::vector<Real> drift(const Real& t, const std::vector<Real>& x) const {
    return evaluate(programs_.drift, joined<Real>({t, programs_.eps}, x));
  }

  template <class Real>
  [[nodiscard]] std::vector<std::vector<Real>> diffusion(const Real& t,
                                                         const std::vector<Real>& x) const {
    const auto entries = evaluate(programs_.diffusion, joined<Real>({t, programs_.eps}, x));
    std::vector<std::vector<Real>> rows(x.size());
    for (std::size_t i = 0; i < entries.size(); ++i)
      rows[i / programs_.noises()].push_back(entries[i]);
    // The loadings are triangular, so an entry is not read again once it has been replaced.
    for (std::vector<Real>& row : rows) {
      for (std::size_t j = 0; j < loadings_.size(); ++j) {
        row[j] = loadings_[j][j] * row[j];
        for (std::size_t i = j + 1; i < row.size(); ++i) row[j] += loadings_[i][j] * row[i];
      }
    }
    return rows;
  }

  template <class Real>
  [[nodiscard]] std::vector<Real> twin_path(const Real& t, const std::vector<Real>& w) const {
    if (!programs_.twin_path) refuse("the SDE has no twin_path");
    std::vector<Real> positions = w;
    for (std::size_t i = 0; i < loadings_.size(); ++i) {
      positions[i] = 0.0;
      for (std::size_t j = 0; j <= i; ++j) positions[i] += loadings_[i][j] * w[j];
    }
    return evaluate(*programs_.twin_path, joined<Real>({t}, positions));
  }

  // A kernel from formula(model, StepInput), whose state and noise are so many times the model's.
  template <std::size_t States = 1, std::size_t Noises = 1, class Formula>
  [[nodiscard]] Kernel kernel(const Formula& formula) const {
    return traced_kernel(States * programs_.x0.size(), Noises * programs_.noises(),
                         [sde = std::make_shared<const TracedSde>(*this), formula](const auto& in) {
                           return formula(*sde, in);
                         });
  }

 private:
  static std::string start_name(std::size_t i) { return "x0[" + std::to_string(i) + "]"; }

  static std::string pair_name(std::size_t i, std::size_t j) {
    return text("correlation[", i, "][", j, "]");
  }

  template <class Visitor>
  void for_each_pair(const Visitor& visit) const {
    for (std::size_t i = 0; i < programs_.correlation.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) visit(i, j);
    }
  }

  template <class Real>
  [[nodiscard]] std::vector<Real> joined(std::vector<Real> first,
                                         const std::vector<Real>& rest) const {
    for (const Real& value : rest) first.push_back(value);
    for (const auto& [name, value] : programs_.params) first.emplace_back(value);
    return first;
  }

  SdePrograms programs_;
  // Of the correlated noises on independent ones.
  Matrix loadings_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
