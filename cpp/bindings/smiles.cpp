#include "smiles.hpp"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "from_python.hpp"
#include "gil.hpp"
#include "to_python.hpp"

namespace twinpath::bindings {
namespace {

using Numbers = std::vector<double>;
using Plans = std::vector<detail::FrozenBatch>;

// Python only keeps such a value and hands it back.
template <class Value>
py::capsule sealed(Value value) {
  return {new Value(std::move(value)), [](void* held) { delete static_cast<Value*>(held); }};
}

template <class Value>
Value unsealed(const py::object& capsule) {
  return capsule.is_none() ? Value{} : *capsule.cast<py::capsule>().get_pointer<Value>();
}

detail::Chain read_chain(const py::dict& chain) {
  return {get<Numbers>(chain, "maturities"), get<Numbers>(chain, "strikes"),
          get<Numbers>(chain, "forwards"), get<Numbers>(chain, "leeways")};
}

PriceOptions read_budget(const py::dict& settings) {
  PriceOptions options;
  read_run(settings, options);
  options.max_cost = get<double>(settings, "max_cost");
  return options;
}

Array implied_vol(const std::array<Array, 6>& arrays, std::size_t count, const py::dict& settings) {
  std::array<engine::Column, 6> columns{};
  for (std::size_t i = 0; i < columns.size(); ++i) {
    const auto size = static_cast<std::size_t>(arrays[i].size());
    if (size != 1 && size != count) detail::refuse("a column must hold 1 or ", count, " numbers");
    columns[i] = {arrays[i].data(), size > 1};
  }
  RunOptions options;
  read_run(settings, options);
  Array vols(static_cast<py::ssize_t>(count));
  without_gil([&, normal = get<bool>(settings, "normal"),
               may_give_nan = get<bool>(settings, "may_give_nan"), out = vols.mutable_data()] {
    engine::implied_vols(columns, normal, may_give_nan, count, options, out);
  });
  return vols;
}

py::dict smile(const py::dict& model, const py::dict& chain, const py::dict& settings) {
  SmileOptions options;
  read_run(settings, options);
  options.tol = get<std::optional<double>>(settings, "tol");
  options.normal = get<bool>(settings, "normal");
  options.max_cost = get<double>(settings, "max_cost");
  return write(without_gil([&, priced = read_model(model), quotes = read_chain(chain)] {
    return engine::smile(priced, quotes, options);
  }));
}

Numbers forwards(const py::dict& model, const Numbers& maturities, double accuracy,
                 const py::dict& settings) {
  return without_gil([&, priced = read_model(model), options = read_budget(settings)] {
    return engine::forwards(priced, maturities, accuracy, options);
  });
}

py::object freeze(const py::dict& model, const py::dict& chain, const Numbers& tolerances,
                  const py::dict& settings) {
  const detail::Chain quotes = read_chain(chain);
  Plans plans = without_gil([&, priced = read_model(model), options = read_budget(settings)] {
    return engine::freeze(priced, quotes, tolerances, options);
  });
  if (plans.empty()) return py::none();
  return sealed(std::move(plans));
}

Array replay(const py::dict& model, const py::dict& chain, const py::object& plans,
             const py::dict& settings) {
  const detail::Chain quotes = read_chain(chain);
  const auto frozen = unsealed<Plans>(plans);
  const Numbers prices =
      without_gil([&, priced = read_model(model), options = read_budget(settings)] {
        return engine::replay(priced, quotes, frozen, options);
      });
  return Array(static_cast<py::ssize_t>(prices.size()), prices.data());
}

py::tuple advance(const py::object& particles, const py::dict& model, const py::dict& settings) {
  const auto cloud = unsealed<engine::Particles>(particles);
  const auto count = get<std::size_t>(settings, "particles");
  const auto until = get<double>(settings, "until");
  const auto steps = get<std::int64_t>(settings, "steps");
  RunOptions options;
  read_run(settings, options);
  Array values(static_cast<py::ssize_t>(2 * count));
  engine::Particles next = without_gil([&, moved = read_model(model), out = values.mutable_data()] {
    return engine::advance(cloud, count, moved, until, steps, options, out);
  });
  return py::make_tuple(sealed(std::move(next)), values);
}

}  // namespace

void define_smiles(py::module_& module) {
  using py::arg;
  module.def("implied_vol", implied_vol, arg("columns"), arg("count"), arg("settings"));
  module.def("smile", smile, arg("model"), arg("chain"), arg("settings"));
  module.def("forwards", forwards, arg("model"), arg("maturities"), arg("accuracy"),
             arg("settings"));
  module.def("freeze", freeze, arg("model"), arg("chain"), arg("tolerances"), arg("settings"));
  module.def("replay", replay, arg("model"), arg("chain"), arg("plans"), arg("settings"));
  module.def("advance", advance, arg("particles"), arg("model"), arg("settings"));
}

}  // namespace twinpath::bindings
