#include "from_python.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>

#include "gil.hpp"

namespace twinpath::bindings {
namespace {

using detail::refuse;

std::string type_of(const py::handle& value) { return get<std::string>(value, "type"); }

detail::Node read_node(const py::sequence& entry) {
  const auto name = entry[0].cast<std::string>();
  const auto& names = detail::op_names;
  const auto index =
      static_cast<std::size_t>(std::find(names.begin(), names.end(), name) - names.begin());
  if (index == names.size()) refuse("the formula is malformed: '", name, "' is not an operation");
  detail::Node node{static_cast<detail::Op>(index), {}, 0};
  const std::size_t operands = std::max<std::size_t>(detail::arity(node.op), 1);
  if (entry.size() != 1 + operands)
    refuse("the formula is malformed: '", name, "' takes ", operands, " operands");
  if (node.op == detail::Op::constant) {
    node.value = entry[1].cast<double>();
    return node;
  }
  for (std::size_t k = 0; k < operands; ++k) node.operands.at(k) = entry[k + 1].cast<std::size_t>();
  return node;
}

detail::Program read_program(const py::handle& formula) {
  detail::Program program{{}, get<std::vector<std::size_t>>(formula, "outputs")};
  for (const py::handle entry : formula["nodes"])
    program.nodes.push_back(read_node(entry.cast<py::sequence>()));
  return program;
}

// A number, or lists of them nested to any depth.
void flatten(const py::handle& values, std::vector<double>& flat) {  // NOLINT(misc-no-recursion)
  if (!py::isinstance<py::list>(values)) {
    flat.push_back(values.cast<double>());
    return;
  }
  for (const py::handle value : values) flatten(value, flat);
}

std::vector<double> numbers(const py::handle& values) {
  std::vector<double> flat;
  flatten(values, flat);
  return flat;
}

detail::SdePrograms read_sde(const py::handle& model) {
  detail::SdePrograms sde{numbers(model["x0"]),
                          get<double>(model, "eps"),
                          get<double>(model, "rate"),
                          read_program(model["drift"]),
                          read_program(model["diffusion"]),
                          std::nullopt,
                          get<std::optional<double>>(model, "twin_value")};
  if (!model["twin_path"].is_none()) sde.twin_path = read_program(model["twin_path"]);
  return sde;
}

// The Python classes list their fields in the order of the C++ structs.
template <class Model, std::size_t... Index>
Model in_order(const std::vector<double>& fields, std::index_sequence<Index...> /*indices*/) {
  return {fields.at(Index)...};
}

template <class Model>
Model read_builtin(const py::handle& model) {
  std::vector<double> fields;
  for (const std::pair<py::handle, py::handle> field : model.cast<py::dict>()) {
    if (field.first.cast<std::string>() != "type") fields.push_back(field.second.cast<double>());
  }
  return in_order<Model>(fields, std::make_index_sequence<sizeof(Model) / sizeof(double)>());
}

decltype(Barrier::option) read_vanilla(const py::handle& payoff) {
  const std::string type = type_of(payoff);
  const Strikes strikes = numbers(payoff["strike"]);
  if (type == "Call") return Call{strikes};
  if (type == "Put") return Put{strikes};
  if (type == "DigitalCall") return DigitalCall{strikes};
  return DigitalPut{strikes};
}

BarrierKind read_barrier_kind(const std::string& kind) {
  if (kind == "down_out") return BarrierKind::down_out;
  if (kind == "down_in") return BarrierKind::down_in;
  return kind == "up_out" ? BarrierKind::up_out : BarrierKind::up_in;
}

detail::ProductTerms read_contract(const py::handle& payoff) {
  using detail::contract_of;

  const std::string type = type_of(payoff);
  if (type == "Formula") return contract_of(Terminal<int>{});
  if (type == "LookbackCall") return contract_of(LookbackCall{});
  if (type == "LookbackPut") return contract_of(LookbackPut{});
  if (type == "AsianCall")
    return contract_of(AsianCall{numbers(payoff["strike"]), read_dates(payoff["fixings"])});
  if (type == "AsianPut")
    return contract_of(AsianPut{numbers(payoff["strike"]), read_dates(payoff["fixings"])});
  if (type == "Barrier") {
    return contract_of(Barrier{read_vanilla(payoff["option"]),
                               read_barrier_kind(get<std::string>(payoff, "kind")),
                               get<double>(payoff, "level")});
  }
  return std::visit([](const auto& option) { return contract_of(option); }, read_vanilla(payoff));
}

Tunable read_tunable(const py::handle& value) {
  if (py::isinstance<py::str>(value)) return Auto{};
  return value.is_none() ? 0.0 : value.cast<double>();
}

PlainScheme read_plain_scheme(const py::handle& scheme) {
  const std::string type = type_of(scheme);
  if (type == "Euler") return Euler{};
  if (type == "Milstein") return Milstein{};
  if (type == "LogEuler") return LogEuler{};
  if (type == "TamedEuler") return TamedEuler{};
  if (type == "QE") return QE{};
  return Trapezoidal{};
}

}  // namespace

engine::Model read_model(const py::handle& model) {
  const std::string type = type_of(model);
  if (type == "BlackScholes") return read_builtin<BlackScholes>(model);
  if (type == "CEV") return read_builtin<CEV>(model);
  if (type == "SABR") return read_builtin<SABR>(model);
  if (type == "VarianceSABR") return read_builtin<VarianceSABR>(model);
  if (type == "Heston") return read_builtin<Heston>(model);
  if (type == "Merton") return read_builtin<Merton>(model);
  if (type == "Bates") return read_builtin<Bates>(model);
  if (type == "LocalStochasticVol") return read_builtin<LocalStochasticVol>(model);
  return read_sde(model);
}

void read_payoff(const py::handle& payoff, engine::Question& question) {
  question.contract = read_contract(payoff);
  if (question.contract.statistic != detail::Statistic::function) return;
  question.function = read_program(payoff);
  question.function->check("the payoff", detail::max_dimension, 1);
}

engine::Question read_question(const py::handle& question) {
  engine::Question read{
      read_model(question["model"]), {}, std::nullopt, get<double>(question, "maturity")};
  read_payoff(question["payoff"], read);
  return read;
}

Dates read_dates(const py::handle& dates) {
  return dates.is_none() ? Dates() : Dates(numbers(dates));
}

Twin read_twin(const py::handle& twin) {
  return {get<std::string>(twin, "kind") == "natural" ? TwinKind::natural : TwinKind::lognormal,
          read_tunable(twin["weight"]), read_tunable(twin["smoothing"])};
}

Scheme read_scheme(const py::handle& scheme) {
  if (type_of(scheme) != "Accelerated") return detail::widen(read_plain_scheme(scheme));
  return Accelerated{read_plain_scheme(scheme["scheme"]), read_twin(scheme["twin"])};
}

Estimator read_estimator(const py::handle& estimator) {
  using Count = std::optional<std::int64_t>;
  const Scheme scheme = read_scheme(estimator["scheme"]);
  std::optional<Twin> control;
  if (!estimator["control"].is_none()) control = read_twin(estimator["control"]);
  const bool conditional = get<bool>(estimator, "conditional");
  const bool parity = get<bool>(estimator, "parity");
  const std::string type = type_of(estimator);
  if (type == "MonteCarlo") {
    return MonteCarlo{
        scheme,      control, get<std::int64_t>(estimator, "steps"), get<Count>(estimator, "paths"),
        conditional, parity};
  }
  const MLMC multilevel{scheme,
                        control,
                        get_int(estimator, "refinement"),
                        get<Count>(estimator, "base_steps"),
                        get_int(estimator, "max_levels"),
                        get<bool>(estimator, "antithetic"),
                        conditional,
                        parity};
  if (type == "MLMC") return multilevel;
  return MLQMC{multilevel, get_int(estimator, "replicates")};
}

int get_int(const py::handle& fields, const char* name) {
  const auto value = get<std::int64_t>(fields, name);
  if (value < INT32_MIN || value > INT32_MAX) refuse(name, " is far out of range, got ", value);
  return static_cast<int>(value);
}

void read_run(const py::handle& run, RunOptions& options) {
  options.seed = get<std::optional<std::uint64_t>>(run, "seed");
  if (!run["threads"].is_none()) options.threads = get_int(run, "threads");
  options.progress = [run](const Progress& progress) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      const py::object show = run["progress"];
      if (!show.is_none()) call_python(show, progress.done, progress.total);
    });
  };
}

std::vector<detail::SampleRange> read_ranges(const py::handle& ranges) {
  std::vector<detail::SampleRange> read;
  for (const py::handle range : ranges) {
    read.push_back({get_int(range, "level"), get<std::uint64_t>(range, "first"),
                    get<std::uint64_t>(range, "last")});
  }
  return read;
}

std::vector<detail::Tally> read_tallies(const py::handle& tallies) {
  std::vector<detail::Tally> read;
  for (const py::handle tally : tallies) {
    read.push_back({{}, numbers(tally["replicate_sums"]), get<std::uint64_t>(tally, "failed")});
    for (const py::handle moments : tally["moments"]) {
      const std::vector<double> sums = numbers(moments);
      read.back().outputs.emplace_back(get<std::uint64_t>(tally, "count"), sums.at(0), sums.at(1),
                                       sums.at(2), sums.at(3));
    }
  }
  return read;
}

}  // namespace twinpath::bindings
