#include "from_python.hpp"
#include "named_fields.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <tuple>

#include "gil.hpp"

namespace twinpath::bindings {
namespace {

using detail::refuse;

std::string type_of(const py::handle& value) { return get<std::string>(value, "type"); }

detail::Node read_node(const py::sequence& entry, const std::vector<detail::TablePtr>& tables) {
  const auto name = entry[0].cast<std::string>();
  const auto& names = detail::op_names;
  const auto index =
      static_cast<std::size_t>(std::find(names.begin(), names.end(), name) - names.begin());
  if (index == names.size()) refuse("the formula is malformed: '", name, "' is not an operation");
  detail::Node node{static_cast<detail::Op>(index), {}, 0};
  const std::size_t operands = std::max<std::size_t>(detail::arity(node.op), 1);
  const std::size_t arguments = operands + (detail::reads_table(node.op) ? 1 : 0);
  if (entry.size() != 1 + arguments)
    refuse("the formula is malformed: '", name, "' takes ", arguments, " operands");
  if (arguments > operands) {
    const auto table = entry[arguments].cast<std::size_t>();
    if (table >= tables.size()) refuse("the formula is malformed: it has no table ", table);
    node.table = tables[table];
  }
  if (node.op == detail::Op::constant) {
    node.value = entry[1].cast<double>();
    return node;
  }
  for (std::size_t k = 0; k < operands; ++k) node.operands.at(k) = entry[k + 1].cast<std::size_t>();
  return node;
}

detail::Program read_program(const py::handle& formula) {
  detail::Program program{{}, get<std::vector<std::size_t>>(formula, "outputs")};
  std::vector<detail::TablePtr> tables;
  for (const py::handle table : formula["tables"])
    tables.push_back(detail::table_of(table.cast<std::vector<double>>()));
  for (const py::handle entry : formula["nodes"])
    program.nodes.push_back(read_node(entry.cast<py::sequence>(), tables));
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

detail::CashFlowProgram read_cash_flows(const py::handle& product) {
  const py::object flows = product["cash_flows"];
  detail::CashFlowProgram program{read_program(flows["amounts"]),
                                  {},
                                  numbers(flows["times"]),
                                  get<std::int64_t>(product, "assets")};
  constexpr std::array<std::string_view, 3> kinds = {"state", "minimum", "maximum"};
  for (const py::handle entry : flows["observations"]) {
    const auto [kind, start, end, component] =
        entry.cast<std::tuple<std::string, double, double, std::size_t>>();
    const auto* found = std::find(kinds.begin(), kinds.end(), kind);
    if (found == kinds.end())
      refuse("the product is malformed: '", kind, "' is not an observation");
    program.observations.push_back(
        {static_cast<detail::Observation::Kind>(found - kinds.begin()), start, end, component});
  }
  return program;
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
  if (!model["params"].is_none()) sde.params = get<detail::NamedValues>(model, "params");
  if (!model["correlation"].is_none())
    sde.correlation = get<decltype(sde.correlation)>(model, "correlation");
  return sde;
}

template <class Item>
bool is_list_of(const py::handle& value) {
  return py::isinstance<py::list>(value) && py::len(value) > 0 &&
         py::isinstance<Item>(value.cast<py::list>()[0]);
}

// NOLINTNEXTLINE(misc-no-recursion): a field may hold another tagged value.
engine::Tagged read_tagged(const py::handle& tagged) {
  engine::Tagged read{type_of(tagged), {}};
  for (const std::pair<py::handle, py::handle> field : tagged.cast<py::dict>()) {
    const auto name = field.first.cast<std::string>();
    if (name == "type") continue;
    engine::Tagged::Value& value = read.fields[name];
    if (py::isinstance<py::str>(field.second)) {
      value = field.second.cast<std::string>();
    } else if (py::isinstance<py::dict>(field.second)) {
      value = std::make_shared<const engine::Tagged>(read_tagged(field.second));
    } else if (is_list_of<py::dict>(field.second)) {
      auto& each = value.emplace<std::vector<engine::Tagged::Nested>>();
      for (const py::handle one : field.second)
        each.push_back(std::make_shared<const engine::Tagged>(read_tagged(one)));
    } else if (is_list_of<py::list>(field.second)) {
      auto& rows = value.emplace<engine::Tagged::Rows>();
      for (const py::handle row : field.second) rows.push_back(numbers(row));
    } else if (!field.second.is_none()) {
      value = numbers(field.second);
    }
  }
  return read;
}

Tunable read_tunable(const py::handle& value) {
  if (py::isinstance<py::str>(value)) {
    const auto word = value.cast<std::string>();
    if (word != "auto") refuse("a twin's setting must be a number or 'auto', got '", word, "'");
    return Auto{};
  }
  return value.is_none() ? 0.0 : value.cast<double>();
}

PlainScheme read_plain_scheme(const py::handle& scheme) {
  const std::string type = type_of(scheme);
  if (type == "Euler") return Euler{};
  if (type == "Milstein") return Milstein{};
  if (type == "LogEuler") return LogEuler{};
  if (type == "TamedEuler") return TamedEuler{};
  if (type == "QE") return QE{};
  if (type == "Trapezoidal") return Trapezoidal{};
  if (type == "Platen") return Platen{};
  if (type == "ShARK") return ShARK{};
  if (type == "DriftImplicit") return DriftImplicit{};
  refuse("the core has no scheme '", type, "'");
}

engine::Payoff read_held_payoff(const py::handle& payoff) {
  if (type_of(payoff) == "Formula") return {read_program(payoff)};
  if (type_of(payoff) == "Product") return {read_cash_flows(payoff)};
  return {read_tagged(payoff)};
}

}  // namespace

engine::Model read_model(const py::handle& model) {
  if (type_of(model) == "SDE") return read_sde(model);
  return read_tagged(model);
}

engine::Tagged read_market_data(const py::handle& data) { return read_tagged(data); }

engine::Payoff read_payoff(const py::handle& payoff) {
  const bool has_dates = type_of(payoff) == "Bermudan";
  if (!has_dates && type_of(payoff) != "American") return read_held_payoff(payoff);
  return {read_held_payoff(payoff["option"]).terms,
          has_dates ? read_dates(payoff["dates"]) : Dates()};
}

engine::Question read_question(const py::handle& question) {
  engine::Question read{read_model(question["model"]), {}, get<bool>(question, "is_book")};
  for (const py::handle trade : question["trades"]) {
    read.trades.push_back(
        {read_payoff(trade["payoff"]), get<std::optional<double>>(trade, "maturity")});
    if (!read.is_book) continue;
    read.trades.back().name = get<std::string>(trade, "name");
    read.trades.back().quantity = get<double>(trade, "quantity");
  }
  if (question.contains("greek_terms")) read_fields(question["greek_terms"], read.greek_terms);
  return read;
}

Dates read_dates(const py::handle& dates) {
  return dates.is_none() ? Dates() : Dates(numbers(dates));
}

Twin read_twin(const py::handle& twin) {
  const auto kind = get<std::string>(twin, "kind");
  const auto* found = std::find(twin_kinds.begin(), twin_kinds.end(), kind);
  if (found == twin_kinds.end()) refuse("the core has no twin of kind '", kind, "'");
  return {static_cast<TwinKind>(found - twin_kinds.begin()), read_tunable(twin["weight"]),
          read_tunable(twin["smoothing"]), get_int(twin, "order")};
}

Scheme read_scheme(const py::handle& scheme) {
  if (type_of(scheme) != "Accelerated") return detail::widen(read_plain_scheme(scheme));
  return Accelerated{read_plain_scheme(scheme["scheme"]), read_twin(scheme["twin"])};
}

Estimator read_estimator(const py::handle& estimator) {
  using Count = std::optional<std::int64_t>;
  const std::string type = type_of(estimator);
  if (type != "MonteCarlo" && type != "MLMC" && type != "MLQMC")
    refuse("the core has no estimator '", type, "'");
  const Scheme scheme = read_scheme(estimator["scheme"]);
  std::optional<Twin> control;
  if (!estimator["control"].is_none()) control = read_twin(estimator["control"]);
  const bool conditional = get<bool>(estimator, "conditional");
  const bool parity = get<bool>(estimator, "parity");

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
  return MLQMC{multilevel, get_int(estimator, "replicates"), get<bool>(estimator, "importance"),
               get<double>(estimator, "spring")};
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

void read_greeks(const py::handle& settings, GreeksOptions& options) {
  const auto wrt_of = [](const py::handle& names) {
    const auto both = names.cast<std::vector<std::string>>();
    return Wrt(both.at(0), both.size() > 1 ? both[1] : "");
  };
  for (const py::handle names : settings["wrt"]) options.wrt.push_back(wrt_of(names));
  for (const py::handle entry : settings["tols"])
    options.tols[wrt_of(entry["wrt"])] = get<double>(entry, "tol");
  read_fields(settings["method"], options.method);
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
