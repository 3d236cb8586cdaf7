// Writes results as the tagged dictionaries that the Python layer's decode() reads.
#pragma once

#include <pybind11/pybind11.h>

#include <vector>

#include "engine.hpp"

namespace twinpath::bindings {

namespace py = pybind11;

py::dict write(const Scheme& scheme);
py::dict write(const Estimator& estimator);
py::dict write(const Result& result);
py::dict write(const Greeks& greeks);
py::dict write(const Scenarios& scenarios);
py::dict write(const Smile& smile);
py::dict write(const LevelReport& report);
py::dict write(const StrongError& report);
py::list write(const std::vector<detail::SampleRange>& ranges);
py::list write(const std::vector<detail::Tally>& tallies);

}  // namespace twinpath::bindings
