// Records each distinct move that a level's paths make: their start, their steps and jumps in each
// period, and what happens on each kind of date.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "twinpath/contracts/observer.hpp"
#include "twinpath/sampling/journal.hpp"
#include "twinpath/sampling/monitored_path.hpp"
#include "twinpath/sensitivities/move_graph.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

// The paths that the adjoint runs forward, on any form of the model.
inline PathSpec observed_paths(const ModelPtr& model, Method method, const EvaluatorPtr& observer) {
  PathSpec spec(model, model->stepper(method), Conditioning::none);
  if (spec.stepper.use_areas()) spec.areas = spec.noises();
  spec.add(observer);
  return spec;
}

class PathMoves {
 public:
  // Indices among the moves, for one point of the base grid and the span that follows it.
  struct Point {
    std::size_t date = 0, whole_step = 0, split_step = 0, jump = 0;
    // Of what is read there.
    std::size_t first_observation = 0;
  };
  // The rate of interest is a move too, which reads a constant.
  struct Rate {
    double start;
    std::size_t move;
  };
  static constexpr std::size_t start = 0;

  PathMoves(const Model& model, std::shared_ptr<const Observer> observer, const Grid& grid,
            Method method, std::size_t refinement, double maturity)
      : observer_(std::move(observer)),
        jumps_(model.jumps),
        method_(method),
        maturity_(maturity),
        slack_(date_tolerance * maturity) {
    const std::vector<double> events = model.event_times(maturity);
    const auto period_at = [&events](double time) {
      return static_cast<std::size_t>(std::lower_bound(events.begin(), events.end(), time) -
                                      events.begin());
    };
    const std::size_t pieces = needs_bridge(observer_->monitors) ? 1 : 0;
    add({MoveKind::start, 0, std::numeric_limits<double>::min()}, {});
    double before = 0;
    for (std::size_t i = 0; i <= grid.spans.size(); ++i) {
      const double time = i > 0 ? grid.spans[i - 1].end : 0;
      Point& point = points.emplace_back();
      const std::size_t passed = i > 0 ? period_at(before + slack_) : 0;
      add_date({MoveKind::date, std::exchange(before, time), time},
               {passed, period_at(time + slack_)}, i == 0, point);
      if (i == grid.spans.size()) break;
      const double middle = 0.5 * (time + grid.spans[i].end);
      point.whole_step = add({MoveKind::step, 0, middle, pieces}, {period_at(middle)});
      point.split_step = add({MoveKind::step, 0, middle, pieces * refinement}, {period_at(middle)});
      if (jumps_.occur()) point.jump = add({MoveKind::jump, 0, middle}, {period_at(middle)});
    }
    for (const Span& span : Grid(maturity, 1, {}, events).spans) {
      rates.push_back({span.start, requests_.size()});
      requests_.push_back({std::nullopt, 0, 0.5 * (span.start + span.end)});
    }
  }

  [[nodiscard]] std::vector<RecordedMove> record(const ModelPtr& model) const {
    const PathSpec spec = observed_paths(model, method_, observer_);
    MonitoredPath<SymbolRow> path(spec, maturity_);
    std::vector<SymbolRow*> rows;
    path.list_rows(rows);
    std::vector<RecordedMove> moves(requests_.size());
    for (std::size_t i = 0; i < moves.size(); ++i) record(requests_[i], spec, path, rows, moves[i]);
    return moves;
  }

  std::vector<Point> points;
  std::vector<Rate> rates;

 private:
  struct Request {
    // It is empty for a rate.
    std::optional<MoveKind> kind;
    double before, time;
    std::size_t pieces = 0;
    // The observations that it reads.
    std::size_t first = 0, last = 0;
  };

  // Requests of one kind that have the same key are one move.
  std::size_t add(const Request& request, std::vector<std::size_t> key) {
    key.insert(key.end(),
               {static_cast<std::size_t>(request.kind.value_or(MoveKind::start)), request.pieces});
    const auto [entry, is_new] = known_.emplace(std::move(key), requests_.size());
    if (is_new) requests_.push_back(request);
    return entry->second;
  }

  void add_date(Request request, std::vector<std::size_t> key, bool is_first, Point& point) {
    const std::vector<double>& dates = observer_->dates;
    const auto observed_by = [&](double time) {
      return observer_->firsts[static_cast<std::size_t>(
          std::upper_bound(dates.begin(), dates.end(), time + slack_) - dates.begin())];
    };
    request.first = point.first_observation = is_first ? 0 : observed_by(request.before);
    request.last = observed_by(request.time);
    for (std::size_t i = request.first; i < request.last; ++i) {
      const Observation& seen = observer_->observations[i];
      // A monitor is read seldom, so no two of its readings need be recognised as alike.
      key.push_back(seen.kind == Observation::Kind::state ? seen.component : max_components + i);
    }
    const auto restarts = [&](const Monitor& one) {
      return one.restarts_within(request.before + slack_, request.time + slack_);
    };
    key.push_back(
        std::any_of(observer_->monitors.begin(), observer_->monitors.end(), restarts) ? 1 : 0);
    point.date = add(request, std::move(key));
  }

  void record(const Request& request, const PathSpec& spec, MonitoredPath<SymbolRow>& path,
              const std::vector<SymbolRow*>& rows, RecordedMove& move) const {
    Recording& recording = move.recording;
    recording.is_verbatim = true;
    recording.time = request.time + (request.kind == MoveKind::date ? slack_ : 0);
    std::vector<std::size_t>& outputs = recording.program.outputs;
    if (!request.kind) {
      outputs = {Symbol(spec.model->interest.rate_after(request.time)).index_in(recording)};
      return;
    }
    const std::size_t noises = request.kind == MoveKind::jump ? 2 : spec.noises() + spec.areas;
    move.rows = rows.size();
    move.inputs = 2 + noises + (3 * request.pieces);
    std::vector<SymbolRow> inputs = rows_of(inputs_of(recording, move.rows + move.inputs));
    for (std::size_t i = 0; i < rows.size(); ++i) *rows[i] = inputs[i];
    path.resume(request.before);
    SymbolRow* const own = &inputs[move.rows];
    std::vector<SymbolRow> readings(request.last - request.first);
    if (request.kind == MoveKind::start) path.start();
    if (request.kind == MoveKind::step) {
      MonitoredPath<SymbolRow>::Pieces pieces;
      for (const SymbolRow* piece = own + 2 + noises; pieces.size() < request.pieces; piece += 3)
        pieces.push_back({piece, piece + 1, piece + 2});
      path.step({own, own + 1, own + 2}, pieces, spec.stepper.step);
    }
    if (request.kind == MoveKind::jump) {
      own[2].symbol = moved_size(own[2].symbol, own[3].symbol, spec.model->jumps);
      path.jump({own, own + 1, own + 2});
    }
    if (request.kind == MoveKind::date) {
      path.reach(request.time, [&] {
        for (std::size_t i = 0; i < readings.size(); ++i)
          observer_->read(request.first + i, path, readings[i]);
      });
    }
    // No formula has claimed a constant that is first met here.
    recording.owner = Influence::every_asset;
    for (const SymbolRow* row : rows) outputs.push_back(row->symbol.index_in(recording));
    for (const SymbolRow& row : readings) outputs.push_back(row.symbol.index_in(recording));
  }

  // The size that a jump's own normal gives under another law. A mark above 1 is no jump.
  [[nodiscard]] Symbol moved_size(const Symbol& size, const Symbol& mark,
                                  const JumpProcess& moved) const {
    const double ratio = jumps_.deviation > 0 ? moved.deviation / jumps_.deviation : 0;
    return where(mark > 1.0, 0.0, moved.mean + (ratio * (size - jumps_.mean)));
  }

  std::shared_ptr<const Observer> observer_;
  JumpProcess jumps_;
  Method method_;
  double maturity_, slack_;
  std::vector<Request> requests_;
  std::map<std::vector<std::size_t>, std::size_t> known_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
