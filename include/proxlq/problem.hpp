// The data of a linear-quadratic problem:
//
//   minimise    sum_t  1/2 x'Q x + x'S u + 1/2 u'R u + q'x + r'u      t = 0..N, no u at N
//   subject to  A x_t + B u_t + E x_{t+1} + f = 0
//               C x_t + D u_t + h             = 0
//               G0 x_0 + g0                   = 0
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/types.hpp"

namespace proxlq {

/// One stage. A, B, E and f have a row for each state of the next stage, and none at the terminal stage.
template <class Scalar>
struct Stage {
  Matrix<Scalar> Q, S, R;
  Matrix<Scalar> A, B;
  Matrix<Scalar> E;  ///< Square, or empty for explicit dynamics (E = -I).
  Matrix<Scalar> C, D;
  Vector<Scalar> q, r, f, h;

  Stage() = default;

  /// Sizes every block and sets it to zero; E is empty.
  Stage(const StageDims& dims, Index next_nx) {
    detail::check_dims(dims);
    detail::check_size("the next stage's nx", next_nx);
    reset(dims, next_nx);
  }

  StageDims dims() const { return {q.size(), r.size(), h.size()}; }

 private:
  template <class>
  friend class Problem;

  void reset(const StageDims& dims, Index next_nx) {
    Q.setZero(dims.nx, dims.nx);
    S.setZero(dims.nx, dims.nu);
    R.setZero(dims.nu, dims.nu);
    A.setZero(next_nx, dims.nx);
    B.setZero(next_nx, dims.nu);
    C.setZero(dims.nc, dims.nx);
    D.setZero(dims.nc, dims.nu);
    q.setZero(dims.nx);
    r.setZero(dims.nu);
    f.setZero(next_nx);
    h.setZero(dims.nc);
  }
};

/// A whole problem. Solvers read its sizes from its blocks at every call, so blocks may be resized at any time.
template <class Scalar>
class Problem {
 public:
  std::vector<Stage<Scalar>> stages;  ///< N + 1 of them; the last is terminal.
  Matrix<Scalar> G0;                  ///< No rows: a free initial state.
  Vector<Scalar> g0;

  /// N stages of equal sizes and a terminal one, without constraints. Every block is zero, and x_0 = 0.
  Problem(Index horizon, Index nx, Index nu) : Problem(uniform(horizon, nx, nu)) {}

  /// One stage for each entry of `dims`. The last is terminal, and has nu = 0.
  explicit Problem(const std::vector<StageDims>& dims) {
    if (dims.empty()) detail::misuse("a problem needs at least its terminal stage, but no sizes were given");
    for (const StageDims& stage : dims) detail::check_dims(stage);
    if (dims.back().nu != 0) {
      detail::misuse("stage %td is terminal, so its nu must be 0, not %td", dims.size() - 1, dims.back().nu);
    }
    stages.reserve(dims.size());
    for (std::size_t t = 0; t < dims.size(); ++t) {
      stages.emplace_back(dims[t], t + 1 < dims.size() ? dims[t + 1].nx : 0);
    }
    fix_start(dims[0].nx);
    g0.setZero(dims[0].nx);
  }

  Index horizon() const { return static_cast<Index>(stages.size()) - 1; }

  /// Fixes x_0: G0 = -I and g0 = x0. Allocates only if g0 had another size.
  template <class Derived>
  void set_initial_state(const Eigen::MatrixBase<Derived>& x0) {
    const Index nx = stages.empty() ? 0 : stages[0].q.size();
    if (x0.size() != nx || (nx > 0 && x0.rows() != 1 && x0.cols() != 1)) {
      detail::misuse("stage 0: the initial state is %tdx%td, expected %tdx1", x0.rows(), x0.cols(), nx);
    }
    if (g0.size() == nx) {
      g0 = x0.reshaped();
    } else {
      Vector<Scalar> value = x0.reshaped();  // x0 may be a part of g0
      g0.swap(value);
    }
    fix_start(nx);
  }

  /// Moves the horizon on by one stage. Stage 0 comes back, with its data, as stage N - 1; the terminal stage and the
  /// initial constraint stay. Never allocates.
  void shift() {
    if (horizon() < 1) return;
    check_shift(stages[0].q.size());
    std::rotate(stages.begin(), stages.begin() + 1, stages.end() - 1);
  }

  /// Moves the horizon on by one stage, and appends a zero stage of sizes `last` before the terminal one. If that
  /// stage held an E before, it now holds -I. Allocates only if stage 0 has other sizes and no such spare is left.
  void shift(const StageDims& last) {
    detail::check_dims(last);
    if (horizon() < 1) return;
    check_shift(last.nx);
    if (stages[0].dims() != last) exchange_first(last);
    std::rotate(stages.begin(), stages.begin() + 1, stages.end() - 1);
    Stage<Scalar>& stage = stages[stages.size() - 2];
    stage.reset(last, last.nx);
    if (stage.E.size() != 0) stage.E = -Matrix<Scalar>::Identity(last.nx, last.nx);
  }

  /// Adds `count` spare stages of sizes `dims`, for shift(dims). They hold an E if any running stage does.
  void reserve(const StageDims& dims, Index count) {
    detail::check_dims(dims);
    detail::check_size("the number of spare stages", count, detail::kMaxHorizon);
    Stage<Scalar> spare(dims, dims.nx);
    if (std::any_of(stages.begin(), stages.end(), [](const Stage<Scalar>& stage) { return stage.E.size() != 0; })) {
      spare.E.setZero(dims.nx, dims.nx);
    }
    spares_.resize(spares_.size() + static_cast<std::size_t>(count), spare);
  }

 private:
  static std::vector<StageDims> uniform(Index horizon, Index nx, Index nu) {
    detail::check_size("the horizon", horizon, detail::kMaxHorizon);
    detail::check_dims({nx, nu, 0});
    std::vector<StageDims> dims(static_cast<std::size_t>(horizon) + 1, {nx, nu, 0});
    dims.back().nu = 0;
    return dims;
  }

  void fix_start(Index nx) {
    G0.setZero(nx, nx);
    for (Index i = 0; i < nx; ++i) G0(i, i) = Scalar(-1);
  }

  void check_shift(Index last_nx) const {
    const Index first = stages[0].q.size();
    const Index second = stages[1].q.size();
    const Index terminal = stages.back().q.size();
    if (first != second) detail::misuse("cannot shift: stage 0 has nx = %td, but stage 1 has %td", first, second);
    if (last_nx != terminal) {
      detail::misuse("cannot shift: the new stage has nx = %td, but the terminal stage has %td", last_nx, terminal);
    }
  }

  void exchange_first(const StageDims& dims) {
    for (Stage<Scalar>& spare : spares_) {
      if (spare.dims() == dims) return std::swap(spare, stages[0]);
    }
    spares_.emplace_back(dims, dims.nx);
    std::swap(spares_.back(), stages[0]);
  }

  std::vector<Stage<Scalar>> spares_;
};

}  // namespace proxlq
