// Reads the Python layer's values, which arrive as the tagged dictionaries of its encode().
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <vector>

#include "engine.hpp"

namespace twinpath::bindings {

// In the order of TwinKind.
inline constexpr std::array twin_kinds = {"natural", "lognormal", "hedge", "learned"};

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class Type>
Type get(const py::handle& fields, const char* name) {
  return fields[name].cast<Type>();
}

int get_int(const py::handle& fields, const char* name);

engine::Model read_model(const py::handle& model);
engine::Tagged read_market_data(const py::handle& data);
engine::Payoff read_payoff(const py::handle& payoff);
engine::Question read_question(const py::handle& question);
Dates read_dates(const py::handle& dates);
Twin read_twin(const py::handle& twin);
Scheme read_scheme(const py::handle& scheme);
Estimator read_estimator(const py::handle& estimator);
// The progress callback also checks for Ctrl-C. `run` must outlive it.
void read_run(const py::handle& run, RunOptions& options);
void read_greeks(const py::handle& settings, GreeksOptions& options);
std::vector<detail::SampleRange> read_ranges(const py::handle& ranges);
std::vector<detail::Tally> read_tallies(const py::handle& tallies);

}  // namespace twinpath::bindings
