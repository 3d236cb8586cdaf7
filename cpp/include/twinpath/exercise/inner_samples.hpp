// An unbiased estimate, for each path, of the mean of a function at the end of a stage.
//
// The path has a few inner samples, whose normals are a randomly shifted lattice and its mirror
// image. Those of the whole increments are drawn too wide and weighted back. That makes the
// integrand periodic, so with one or two noises the rule is nearly exact on a smooth function.
// Children that jump are a set of their own, weighted by the chance of a jump, however small that
// is.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "twinpath/exercise/stage_mover.hpp"
#include "twinpath/random/lattice.hpp"

namespace twinpath::detail {
inline namespace TWINPATH_ABI {

struct InnerRule {
  // A power of two.
  std::uint64_t pairs;
  std::uint64_t multiplier;
  // The deviation of the wide normals.
  double width;

  // The more other numbers matter, of more noises or within a stage, the more the weights cost.
  InnerRule(std::uint64_t count, std::size_t noises, bool has_midpoints)
      : pairs(count),
        multiplier(korobov_multiplier(count, std::min<std::size_t>(noises, 8))),
        width(1 + (noises <= 2 && !has_midpoints ? 1.2 / std::sqrt(noises)
                                                 : 0.8 / static_cast<double>(noises))) {}
};

// One thread's workspace.
class InnerSamples {
 public:
  // Gives the function's value where the mover stands.
  using Function = std::function<void(StageMover&, Row&)>;

  InnerSamples(const Dynamics& dynamics, const InnerRule& rule)
      : dynamics_(&dynamics), rule_(rule) {}

  // `guess` must not depend on the stream. The nearer it is, the less the weights' noise matters.
  void estimate(StageMover& mover, const Span& span, const Rows& from, const Stream& stream,
                std::uint64_t block, const Function& function, const Row& guess, Row& mean) {
    const double chance = dynamics_->chance_of_jump(span);
    const std::size_t noises = dynamics_->model->noises;
    shift(stream, block, static_cast<std::size_t>(span.steps) * noises);
    mean = guess;
    Row value;
    const auto add = [&](double fraction) {
      mover.move(from);
      function(mover, value);
      assign(mean, [&, each = 0.5 * fraction / static_cast<double>(rule_.pairs)](At at) {
        return mean[at] + (each * weight_[at] * (value[at] - guess[at]));
      });
    };
    for (std::uint64_t sample = 0; sample < 2 * rule_.pairs; ++sample) {
      if (sample % 2 == 0) place(sample / 2);
      for (std::size_t j = 0; sample % 2 == 1 && j < noises; ++j)
        assign(normals_[j], [&](At at) { return -normals_[j][at]; });
      mover.set_noise(span, normals_.data());
      add(1 - chance);
      if (chance == 0) continue;
      place_jump(sample, chance);
      mover.draw_jumps(stream_for(stream, StageUse::inner_samples, sample), block,
                       first_jump_.data());
      add(chance);
    }
  }

 private:
  // The shifts of the first jump come first, so that every level has the same ones.
  void shift(const Stream& stream, std::uint64_t block, std::size_t dimensions) {
    Draws<Use::extremes> uniforms(stream);
    uniforms.start(block);
    for (Row& row : jump_shifts_) row = *uniforms.next();
    shifts_.resize(dimensions);
    normals_.resize(dimensions);
    for (Row& row : shifts_) row = *uniforms.next();
  }

  static TWINPATH_INLINE Pack wrapped(const Pack& u) { return where(u < 1.0, u, u - 1.0); }

  TWINPATH_NOINLINE void place(std::uint64_t point) {
    // As far as any other normal of the library reaches. The mass beyond is 3e-10.
    constexpr double reach = 6.3;
    const std::size_t noises = dynamics_->model->noises;
    weight_.fill(0);
    for (std::size_t d = 0; d < normals_.size(); ++d) {
      const double offset = static_cast<double>(point) / static_cast<double>(rule_.pairs);
      assign(normals_[d], [&](At at) { return normal_quantile(wrapped(shifts_[d][at] + offset)); });
      point = point * rule_.multiplier % rule_.pairs;
      if (d >= noises) continue;
      for_each_pack([&](At at) {
        const Pack z = normals_[d][at];
        weight_.set(at, multiply_add(z, z, weight_[at]));
        normals_[d].set(at, at_most(at_least(rule_.width * z, -reach), reach));
      });
    }
    assign(weight_, [&, decay = 0.5 * (1 - (rule_.width * rule_.width)),
                     scale = static_cast<double>(noises) * std::log(rule_.width)](At at) {
      return fast_exp(multiply_add(weight_[at], decay, scale));
    });
  }

  // The wait is such that the jump falls within the stage.
  TWINPATH_NOINLINE void place_jump(std::uint64_t sample, double chance) {
    const std::uint64_t count = 2 * rule_.pairs;
    const auto offset = [&](std::uint64_t step) {
      return static_cast<double>(sample * step % count) / static_cast<double>(count);
    };
    const std::uint64_t step = rule_.multiplier * rule_.multiplier * rule_.multiplier;
    for_each_pack([&](At at) {
      first_jump_[0].set(at, 1.0 - (chance * wrapped(jump_shifts_[0][at] + offset(1))));
      first_jump_[1].set(at, normal_quantile(wrapped(jump_shifts_[1][at] + offset(step))));
    });
  }

  std::array<Row, 2> jump_shifts_{}, first_jump_{};
  Row weight_{};
  const Dynamics* dynamics_;
  InnerRule rule_;
  Rows shifts_, normals_;
};

}  // namespace TWINPATH_ABI
}  // namespace twinpath::detail
