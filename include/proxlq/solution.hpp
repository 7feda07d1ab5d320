// The primal and dual variables of a problem.
#pragma once

#include <algorithm>
#include <vector>

#include "proxlq/problem.hpp"

namespace proxlq {

template <class Scalar>
class Solution {
 public:
  std::vector<Vector<Scalar>> x;           ///< N + 1 states.
  std::vector<Vector<Scalar>> u;           ///< N controls.
  std::vector<Vector<Scalar>> costate;     ///< N + 1: entry 0 belongs to G0, entry t + 1 to the dynamics of stage t.
  std::vector<Vector<Scalar>> multiplier;  ///< N + 1: entry t belongs to the constraint rows of stage t.

  Solution() = default;

  /// Zeros of the problem's sizes.
  explicit Solution(const Problem<Scalar>& problem) {
    const std::size_t count = problem.stages.size();
    x.resize(count);
    u.resize(count == 0 ? 0 : count - 1);
    costate.resize(count);
    multiplier.resize(count);
    for (std::size_t t = 0; t < count; ++t) {
      const StageDims dims = problem.stages[t].dims();
      x[t].setZero(dims.nx);
      if (t < u.size()) u[t].setZero(dims.nu);
      costate[t].setZero(t == 0 ? problem.g0.size() : dims.nx);
      multiplier[t].setZero(dims.nc);
    }
  }

  /// Follows Problem::shift: every entry moves one stage earlier. The new last entry repeats the one before it, or is
  /// zero if their sizes differ; the terminal multiplier stays. Allocates only for a size that has no spare left.
  void shift(const Problem<Scalar>& shifted) {
    const std::size_t count = shifted.stages.size();
    if (x.size() != count || u.size() + 1 != count || costate.size() != count || multiplier.size() != count) {
      detail::misuse("cannot shift: the solution has %td stages, but the problem has %td", x.size(), count);
    }
    if (count < 2) return;
    const StageDims last = shifted.stages[count - 2].dims();
    const Index terminal_nx = shifted.stages.back().q.size();
    // With a partly free start, costate 0 has rows of its own and stays where it is.
    const std::size_t first_costate = costate[0].size() == costate[1].size() ? 0 : 1;
    advance(x, 0, count, terminal_nx);
    advance(costate, first_costate, count, terminal_nx);
    advance(u, 0, count - 1, last.nu);
    advance(multiplier, 0, count - 1, last.nc);
  }

  /// Adds spare vectors for `count` stages of sizes `dims`, as Problem::reserve does.
  void reserve(const StageDims& dims, Index count) {
    detail::check_dims(dims);
    detail::check_size("the number of spare stages", count, detail::kMaxHorizon);
    for (const Index size : {dims.nu, dims.nc}) add_spares(size, count);
  }

 protected:
  /// Moves the entries from `begin` to `end` one place earlier, and gives the last this size.
  void advance(std::vector<Vector<Scalar>>& series, std::size_t begin, std::size_t end, Index size) {
    for (std::size_t t = begin; t + 1 < end; ++t) series[t].swap(series[t + 1]);
    Vector<Scalar>& last = series[end - 1];
    const bool alone = end - begin == 1;
    if (alone && last.size() == size) return;
    if (last.size() != size) exchange(last, size);
    if (!alone && series[end - 2].size() == size) {
      last = series[end - 2];
    } else {
      last.setZero();
    }
  }

  void add_spares(Index size, Index count) {
    spares_.resize(spares_.size() + static_cast<std::size_t>(count), Vector<Scalar>::Zero(size));
  }

 private:
  void exchange(Vector<Scalar>& vector, Index size) {
    for (Vector<Scalar>& spare : spares_) {
      if (spare.size() == size) return spare.swap(vector);
    }
    spares_.emplace_back(size);
    spares_.back().swap(vector);
  }

  std::vector<Vector<Scalar>> spares_;
};

}  // namespace proxlq
