// All that a block of paths went through, kept so that the adjoint can go back over it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "twinpath/sampling/bridge.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

enum class MoveKind : std::uint8_t { start, step, jump, date };

class Journal {
 public:
  struct Entry {
    MoveKind kind;
    // Where the state before it starts among the rows, and where its own inputs do: t, h and dw,
    // and then each piece's h, dw and uniform number.
    std::size_t state, inputs;
    std::size_t pieces;
  };

  // `state` are the rows that the path carries. Pieces are kept only if it draws bridges.
  Journal(std::vector<Row*> state, std::size_t noises, bool keeps_pieces)
      : state_(std::move(state)), noises_(noises), keeps_pieces_(keeps_pieces) {}

  // Each is called before the move.
  void start() {
    rows_.clear();
    entries_.assign(1, {MoveKind::start, 0, 0, 0});
    has_moved_ = true;
  }
  void step(const Increment& step, const std::vector<Piece>& pieces) {
    add(MoveKind::step, keeps_pieces_ ? pieces.size() : 0);
    keep(step, noises_);
    for (std::size_t i = 0; i < entries_.back().pieces; ++i) {
      for (const Row* row : {pieces[i].h, pieces[i].dw, pieces[i].uniform})
        rows_.push_back(row != nullptr ? *row : zero_row);
    }
  }
  void jump(const Increment& draws) {
    add(MoveKind::jump, 0);
    keep(draws, 2);
  }
  void date() { add(MoveKind::date, 0); }
  // The last move left the state as it was.
  void stood_still() { has_moved_ = false; }

  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  [[nodiscard]] const Row* rows_from(std::size_t first) const { return rows_.data() + first; }

 private:
  void add(MoveKind kind, std::size_t pieces) {
    const std::size_t state = has_moved_ ? rows_.size() : entries_.back().state;
    for (std::size_t i = 0; has_moved_ && i < state_.size(); ++i) rows_.push_back(*state_[i]);
    entries_.push_back({kind, state, rows_.size(), pieces});
    has_moved_ = true;
  }

  void keep(const Increment& step, std::size_t noises) {
    rows_.push_back(*step.t);
    rows_.push_back(*step.h);
    rows_.insert(rows_.end(), step.dw, step.dw + noises);
  }

  std::vector<Row*> state_;
  std::vector<Entry> entries_;
  Rows rows_;
  std::size_t noises_;
  bool keeps_pieces_, has_moved_ = true;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
