// Newton's method for the inner unknowns of a stage, damped by Deuflhard's natural monotonicity test: a step of length
// l is taken if the next correction, on the same factors, is shorter by l / 4. That test is blind to the rows' units.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/lu.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class RootFinder {
 public:
  explicit RootFinder(Index size)
      : root(Vector<Scalar>::Zero(size)), lu(size), step_(root), trial_(root), next_(root) {}

  /// From `root` as the guess. residual(y, r) writes the equations' values, and jacobian(y, J) all of their Jacobian.
  template <class Residual, class Jacobian>
  bool solve(const Residual& residual, const Jacobian& jacobian) {
    bool is_fresh = false, wants_factors = true;
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      if (wants_factors) {
        jacobian(root, lu.matrix);
        if (!lu.factor()) return false;
        residual(root, step_), lu.solve(step_.data());
      }
      is_fresh = wants_factors;
      const Scalar size = length(step_, floor_);
      if (size <= kTolerance) return root -= step_, true;
      if (!std::isfinite(size)) return false;

      // Far from the root, an entry that starts at zero must not decide.
      const Scalar floor = size < kNear ? floor_ : 1, before = size < kNear ? size : length(step_, floor);
      Scalar damping = 2, contraction = 0;
      do {
        if ((damping /= 2) < kLeastDamping) return false;
        for (Index i = 0; i < root.size(); ++i) trial_[i] = root[i] - damping * step_[i];
        residual(trial_, next_), lu.solve(next_.data());
        contraction = length(next_, floor) / before;
        if (is_fresh && size <= floor_ && contraction > Scalar(0.5))
          return true;  // What is left is the model's rounding.
      } while (is_fresh && !(contraction <= 1 - damping / 4));

      wants_factors = damping < 1 || !(contraction <= kQuick);
      if (!(contraction < 1)) continue;
      root.swap(trial_), step_.swap(next_);
      if (damping == 1 && size < kNear && 2 * contraction * contraction * size <= kTolerance)
        return root -= step_, true;
    }
    return false;
  }

  /// From the last root, on the last factors. It gives up unless they contract quickly, which shows that the root is
  /// the only one nearby.
  template <class Residual>
  bool resume(const Residual& residual) {
    for (Scalar before = 0;;) {
      residual(root, step_), lu.solve(step_.data());
      const Scalar size = length(step_, floor_), contraction = before > 0 ? size / before : 1;
      if (before > 0 ? !(contraction <= kQuick) : !(size < 1)) return false;
      root -= step_, before = size;
      if (contraction * size <= kTolerance) return true;
    }
  }

  /// From the first of these guesses that leads to a root.
  template <class Residual, class Jacobian>
  bool solve_from(const std::vector<Vector<Scalar>>& starts, const Residual& residual, const Jacobian& jacobian) {
    return std::any_of(starts.begin(), starts.end(),
                       [&](const Vector<Scalar>& start) { return root = start, solve(residual, jacobian); });
  }

  Vector<Scalar> root;
  Lu<Scalar> lu;

 private:
  static constexpr int kMostIterations = 100;
  static constexpr Scalar kTolerance = 50 * kEpsilon<Scalar>, kNear = Scalar(0.1), kLeastDamping = Scalar(1e-10);

  /// Old factors serve while each correction is this much shorter than the last.
  static constexpr Scalar kQuick = Scalar(0.02);

  /// The sum of the entries, each relative to its unknown.
  Scalar length(const Vector<Scalar>& change, Scalar floor) const {
    Scalar sum = 0;
    for (Index i = 0; i < root.size(); ++i) sum += std::abs(change[i]) / (std::abs(root[i]) + floor);
    return sum;
  }

  Scalar floor_ = std::cbrt(kEpsilon<Scalar>);
  Vector<Scalar> step_, trial_, next_;
};

/// Where to look for algebraic states: at the user's guess, or else at a few magnitudes in turn.
template <class Scalar>
std::vector<Vector<Scalar>> algebraic_starts(Index count, const Vector<Scalar>& guess) {
  detail::check_size("the number of algebraic states", count);
  if (guess.size() != 0 && guess.size() != count)
    misuse("the guess of the algebraic states has size %td, expected %td", guess.size(), count);
  if (guess.size() == count) return {guess};
  std::vector<Vector<Scalar>> starts;
  for (const int value : {0, 1, -1, 10, 100, 1000})
    starts.push_back(Vector<Scalar>::Constant(count, static_cast<Scalar>(value)));
  return starts;
}

}  // namespace proxlq::detail::nlp
