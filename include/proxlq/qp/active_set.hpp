// The semi-smooth Newton method on the KKT conditions, which is the primal-dual active-set method: solve with each
// limit on its piece, and move those that left it to the next. Near the solution it ends in a few steps, and only from
// here does a solve end in success. From afar it may cycle, so it gives up when it stops making progress.
#pragma once

#include "proxlq/qp/budget.hpp"
#include "proxlq/qp/optimality.hpp"

namespace proxlq::detail {

template <class Scalar>
class ActiveSet {
 public:
  ActiveSet(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, Scalar tolerance)
      : newton_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        point_(memory_[WhichPoint::answer]),
        budget_(budget),
        tolerance_(tolerance) {}

  /// Solves with the answer's pieces and multipliers, from nothing.
  Outcome start() const { return solve_from_origin(newton_.shape().horizon()); }

  /// After `start`, changes pieces until none leaves. Each step solves from nothing again, so it needs no residual, and
  /// only the stages up to the last change are factored. False if neither the number of changes nor the largest one
  /// falls.
  PROXLQ_NOINLINE bool search() const {
    Index fewest = kLargest<Index>;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = kSearchPatience;;) {
      const Changes changes = take_whole_step();
      if (changes.count == 0) return true;
      budget_.offer(point_, changes.distance);
      patience = changes.count < fewest || changes.distance < kSlightProgress * least ? kSearchPatience : patience - 1;
      fewest = smaller(fewest, changes.count), least = smaller(least, changes.distance);
      if (patience == 0 || !budget_.take() || !solve_from_origin(changes.last_stage)) return false;
    }
  }

  /// Takes steps from the exact residual until the answer passes the test. `factored` says that the last factors belong
  /// to its pieces.
  PROXLQ_NOINLINE bool polish(bool factored, Optimality<Scalar>& error) const {
    Scalar least = std::numeric_limits<Scalar>::infinity();
    Scalar firmness = 1;
    for (int patience = kPatience, round = 0; round < kMostRounds; ++round) {
      error = OptimalityTest<Scalar>(newton_).measure(point_);
      memory_.factors.at_solution = factored;
      if (error.is_within(tolerance_)) return true;
      budget_.offer(point_, error.distance);
      const bool is_slow = !(error.distance < kProgress * least);
      least = smaller(least, error.distance);
      if (!is_finite(error.distance) || (is_slow && --patience == 0)) return false;
      if (is_slow && factored && error.primal > tolerance_) firmness *= kFirmer, factored = false;
      if (!factored && !budget_.take()) return false;
      for (Index i = 0; i < limits_.size(); ++i) memory_.laws[i] = law(i, point_.v[i], point_.y[i], firmness);
      if (!factored) newton_.take_weights();
      newton_.take_residual(newton_[LongVector::residual], point_.y);
      if (!(factored ? newton_.solve() : newton_.factor_with_care(QpNewton<Scalar>::kRelaxation / firmness)))
        return false;
      newton_.move(point_);
      factored = true;
      for (Index i = 0; i < limits_.size(); ++i) factored &= !change_piece(i);
    }
    return false;
  }

  /// Makes the factors those of the answer's pieces.
  bool factor_at_answer() const { return start() || newton_.factor_with_care(); }

 private:
  static constexpr int kSearchPatience = 4;
  static constexpr Scalar kSlightProgress = Scalar(0.8);
  static constexpr int kPatience = 3;
  static constexpr int kMostRounds = 16;
  static constexpr Scalar kProgress = Scalar(0.25);

  /// Springs that are too soft for their rows get this much stiffer.
  static constexpr Scalar kFirmer = 1 / epsilon_power<Scalar>(1);

  struct Changes {
    Index count = 0;
    Index last_stage = 0;
    Scalar distance = 0;
  };

  Law<Scalar> law(Index i, Scalar v, Scalar y, Scalar firmness) const {
    return limits_[i].law(point_.piece[i], v, y, firmness * QpNewton<Scalar>::stiffness(limits_[i], limits_[i].unit));
  }

  /// A spring starts from the force that it had, which makes it all but rigid as the forces settle.
  Outcome solve_from_origin(Index last) const {
    for (Index i = 0; i < limits_.size() && limits_[i].stage <= last; ++i) {
      memory_.laws[i] = law(i, 0, 0, 1);
      if (is_pinned(point_.piece[i])) memory_.laws[i].offset += limits_[i].nearest_on(point_.piece[i], point_.y[i]);
    }
    newton_.take_weights(last);
    newton_.take_residual(newton_[LongVector::b], nullptr, last);
    return newton_.factor_plainly(last);
  }

  /// Whether its law has changed.
  bool change_piece(Index i) const {
    const Piece before =
        std::exchange(point_.piece[i], limits_[i].next_piece(point_.piece[i], point_.v[i], point_.y[i]));
    return !limits_[i].is_same(before, point_.piece[i]);
  }

  Changes take_whole_step() const {
    std::copy_n(newton_[LongVector::step], newton_.shape().unknowns(), point_.z);
    Changes changes;
    for (Index i = 0; i < limits_.size(); ++i) {
      const Limit<Scalar>& limit = limits_[i];
      const Scalar v = point_.v[i] = point_.z[limit.position];
      point_.y[i] = 0;
      if (point_.piece[i] == Piece::inside && v <= limit.upper && v >= limit.lower) continue;
      const Scalar y = point_.y[i] = newton_.multiplier_step(i);
      const Piece before = point_.piece[i];
      if (!change_piece(i)) continue;
      const Scalar distance =
          is_pinned(before)
              ? std::abs(y - limit.nearest_on(before, y)) / limit.unit
              : std::abs(v - limit.bound(point_.piece[i] == Piece::inside ? before : point_.piece[i])) * limit.unit;
      changes = {changes.count + 1, limit.stage, larger(changes.distance, distance)};
    }
    newton_.store_multipliers(point_);
    return changes;
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  const Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> point_;
  QpBudget<Scalar>& budget_;
  Scalar tolerance_;
};

}  // namespace proxlq::detail
