// The part of _core that serves implied volatilities, smiles and fits.
#pragma once

#include <pybind11/pybind11.h>

namespace twinpath::bindings {

void define_smiles(pybind11::module_& module);

}  // namespace twinpath::bindings
