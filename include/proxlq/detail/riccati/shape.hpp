// The sizes of a problem, and where its unknowns lie in one stacked vector.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/detail/linalg/view.hpp"
#include "proxlq/solution.hpp"

namespace proxlq::detail {

/// A stacked vector holds costate_t, x_t, u_t and multiplier_t, stage after stage.
struct StageShape {
  Index nx = 0;
  Index nu = 0;
  Index nc = 0;
  Index next = 0;       ///< The next stage's nx.
  Index costates = 0;   ///< nx, but at stage 0 the rows of G0.
  Index costate = 0;    ///< Where the stage begins in a stacked vector.
  Index first_row = 0;  ///< The constraint rows of all earlier stages.
  bool implicit = false;
  Index gap = 0;  ///< Entries after the multipliers, which the recursion neither reads nor writes.

  PROXLQ_INLINE Index x() const { return costate + costates; }
  PROXLQ_INLINE Index u() const { return x() + nx; }
  PROXLQ_INLINE Index multiplier() const { return u() + nu; }
  PROXLQ_INLINE Index end() const { return multiplier() + nc + gap; }
};

class KktShape {
 public:
  template <class Scalar>
  void assign(const Problem<Scalar>& problem) {
    assign(problem, [](std::size_t /*t*/) { return Index{0}; });
  }

  /// With more_rows(t) constraint rows under those of stage t.
  template <class Scalar, class MoreRows>
  void assign(const Problem<Scalar>& problem, const MoreRows& more_rows) {
    stages_.resize(problem.stages.size());
    StageShape before;
    for (std::size_t t = 0; t < stages_.size(); ++t) {
      const Stage<Scalar>& stage = problem.stages[t];
      const StageDims dims = stage.dims();
      before = stages_[t] = {dims.nx,
                             dims.nu,
                             dims.nc + more_rows(t),
                             stage.f.size(),
                             t == 0 ? problem.g0.size() : dims.nx,
                             before.end(),
                             before.first_row + before.nc,
                             stage.E.size() != 0};
    }
  }

  /// The shape of `taller`, with gaps in place of the rows that are not the problem's own.
  template <class Scalar>
  void assign_with_gaps(const Problem<Scalar>& problem, const KktShape& taller) {
    stages_ = taller.stages_;
    Index rows = 0;
    for (std::size_t t = 0; t < stages_.size(); ++t) {
      StageShape& at = stages_[t];
      at.gap = at.nc - problem.stages[t].h.size();
      at.nc -= at.gap, at.first_row = rows;
      rows += at.nc;
    }
  }

  /// The shape of `other` with every stage grown to at least `least`.
  void assign_grown(const KktShape& other, const StageDims& least) {
    stages_ = other.stages_;
    StageShape before;
    for (StageShape& stage : stages_) {
      const bool terminal = &stage == &stages_.back();
      stage = {larger(stage.nx, least.nx),
               terminal ? 0 : larger(stage.nu, least.nu),
               larger(stage.nc, least.nc),
               terminal ? 0 : larger(stage.next, least.nx),
               larger({stage.costates, stage.nx, least.nx}),
               before.end(),
               before.first_row + before.nc,
               stage.implicit};
      before = stage;
    }
  }

  bool operator==(const KktShape& other) const {
    const auto same = [](const StageShape& a, const StageShape& b) {
      return a.nx == b.nx && a.nu == b.nu && a.nc == b.nc && a.gap == b.gap && a.costates == b.costates &&
             a.implicit == b.implicit;
    };
    return std::equal(stages_.begin(), stages_.end(), other.stages_.begin(), other.stages_.end(), same);
  }

  void clear() { stages_.clear(); }
  bool empty() const { return stages_.empty(); }

  /// Whether every block has exactly the size that it should have. This is the check of the hot path, so it does not
  /// branch on each size. If it fails, the problem may still be sound.
  template <class Scalar>
  PROXLQ_NOINLINE bool fits(const Problem<Scalar>& problem, const Solution<Scalar>& solution) const {
    const std::size_t count = stages_.size();
    if (count == 0 || problem.stages.size() != count || solution.x.size() != count || solution.u.size() + 1 != count ||
        solution.costate.size() != count || solution.multiplier.size() != count) {
      return false;
    }
    const auto off = [](const auto& block, Index rows, Index cols) {
      return (block.rows() ^ rows) | (block.cols() ^ cols);
    };
    Index wrong = off(problem.G0, stages_[0].costates, stages_[0].nx) | off(problem.g0, stages_[0].costates, 1);
    for (std::size_t t = 0; t < count; ++t) {
      const Stage<Scalar>& s = problem.stages[t];
      const StageShape& at = stages_[t];
      const Index link = at.implicit ? at.next : 0;
      wrong |= off(s.Q, at.nx, at.nx) | off(s.S, at.nx, at.nu) | off(s.R, at.nu, at.nu) | off(s.A, at.next, at.nx) |
               off(s.B, at.next, at.nu) | off(s.E, link, link) | off(s.C, at.nc, at.nx) | off(s.D, at.nc, at.nu) |
               off(s.q, at.nx, 1) | off(s.r, at.nu, 1) | off(s.f, at.next, 1) | off(s.h, at.nc, 1) |
               off(solution.x[t], at.nx, 1) | off(solution.costate[t], at.costates, 1) |
               off(solution.multiplier[t], at.nc, 1);
      if (t + 1 < count) wrong |= off(solution.u[t], at.nu, 1);
    }
    return wrong == 0;
  }

  PROXLQ_INLINE const StageShape& operator[](Index t) const { return stages_[static_cast<std::size_t>(t)]; }
  Index horizon() const { return static_cast<Index>(stages_.size()) - 1; }
  Index unknowns() const { return stages_.back().end(); }
  Index rows() const { return stages_.back().first_row + stages_.back().nc; }

  StageDims largest() const {
    StageDims dims;
    for (const StageShape& stage : stages_) {
      dims = {larger(dims.nx, stage.nx), larger(dims.nu, stage.nu), larger(dims.nc, stage.nc)};
    }
    return dims;
  }

  bool any_implicit() const {
    return std::any_of(stages_.begin(), stages_.end(), [](const StageShape& stage) { return stage.implicit; });
  }

  /// Whether a stage has rows that a proximal level would change: constraints, or implicit dynamics.
  bool has_stage_rows() const { return rows() > 0 || any_implicit(); }

 private:
  std::vector<StageShape> stages_;
};

}  // namespace proxlq::detail
