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
  Outcome start() const {
    take_laws(newton_.shape().horizon());
    return newton_.factor_plainly();
  }

  /// After `start`, changes pieces until none leaves. Each step solves from nothing again, so it needs no residual. Only
  /// the stages up to the last change are factored, and while changes keep coming, only a few more are looked at.
  /// False if neither the number of changes nor the largest one falls.
  PROXLQ_NOINLINE bool search() const {
    const Index stages = newton_.shape().horizon() + 1;
    Index fewest = kLargest<Index>;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    Index reach = stages;
    for (int patience = kSearchPatience;;) {
      Changes changes;
      look_at(reach, changes);
      if (changes.count == 0 && !finish_step(reach, changes)) return false;
      if (changes.count == 0) return true;
      patience = changes.count < fewest || changes.distance < kSlightProgress * least ? kSearchPatience : patience - 1;
      fewest = smaller(fewest, changes.count), least = smaller(least, changes.distance);
      const bool goes_on = patience > 0 && budget_.take();
      if ((!goes_on || reach == stages) && finish_step(reach, changes)) budget_.offer(point_, changes.distance);
      const Index last = changes.last_stage;
      if (!goes_on || !(newton_.can_refactor(last) ? step_near(last, reach) : start())) return false;
      if (!newton_.can_refactor(last)) reach = stages;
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
  static constexpr Index kLookAhead = 4;
  static constexpr int kPatience = 3;
  static constexpr int kMostRounds = 16;
  static constexpr Scalar kProgress = Scalar(0.25);

  /// Springs that are too soft for their rows get this much stiffer.
  static constexpr Scalar kFirmer = 1 / epsilon_power<Scalar>(1);

  struct Changes {
    Index count = 0;
    Index last_stage = 0;
    Index seen = 0;  ///< The limits that have been looked at.
    Scalar distance = 0;
  };

  Law<Scalar> law(Index i, Scalar v, Scalar y, Scalar firmness) const {
    return limits_[i].law(point_.piece[i], v, y, firmness * QpNewton<Scalar>::stiffness(limits_[i], limits_[i].unit));
  }

  /// A spring starts from the force that it had, which makes it all but rigid as the forces settle.
  void take_laws(Index last) const {
    for (Index i = 0; i < limits_.size() && limits_[i].stage <= last; ++i) {
      memory_.laws[i] = law(i, 0, 0, 1);
      if (is_pinned(point_.piece[i])) memory_.laws[i].offset += limits_[i].nearest_on(point_.piece[i], point_.y[i]);
    }
    newton_.take_weights(last);
    newton_.take_residual(newton_[LongVector::b], nullptr, last);
  }

  /// Makes the step of the stages before `reach`, after changes up to stage `last`.
  Outcome step_near(Index last, Index& reach) const {
    reach = smaller(last + kLookAhead + last / 4, newton_.shape().horizon()) + 1;
    take_laws(last);
    const Outcome outcome = newton_.refactor(last);
    return outcome ? newton_.roll(0, reach) : outcome;
  }

  /// Makes the rest of the step, looks at it, and takes it.
  bool finish_step(Index& reach, Changes& changes) const {
    const Index stages = newton_.shape().horizon() + 1;
    if (reach < stages && !newton_.roll(reach, stages)) return false;
    look_at(reach = stages, changes);
    std::copy_n(newton_[LongVector::step], newton_.shape().unknowns(), point_.z);
    newton_.store_multipliers(point_);
    return true;
  }

  /// Whether its law has changed.
  bool change_piece(Index i) const {
    const Piece before =
        std::exchange(point_.piece[i], limits_[i].next_piece(point_.piece[i], point_.v[i], point_.y[i]));
    return !limits_[i].is_same(before, point_.piece[i]);
  }

  /// Changes the pieces of the limits before stage `reach` that the step has left.
  void look_at(Index reach, Changes& changes) const {
    const Scalar* const step = newton_[LongVector::step];
    Index i = changes.seen;
    for (; i < limits_.size() && limits_[i].stage < reach; ++i) {
      const Limit<Scalar>& limit = limits_[i];
      const Scalar v = point_.v[i] = step[limit.position];
      point_.y[i] = 0;
      if (point_.piece[i] == Piece::inside && v <= limit.upper && v >= limit.lower) continue;
      const Scalar y = point_.y[i] = newton_.multiplier_step(i);
      const Piece before = point_.piece[i];
      if (!change_piece(i)) continue;
      const Scalar distance =
          is_pinned(before)
              ? std::abs(y - limit.nearest_on(before, y)) / limit.unit
              : std::abs(v - limit.bound(point_.piece[i] == Piece::inside ? before : point_.piece[i])) * limit.unit;
      changes = {changes.count + 1, limit.stage, 0, larger(changes.distance, distance)};
    }
    changes.seen = i;
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  const Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> point_;
  QpBudget<Scalar>& budget_;
  Scalar tolerance_;
};

}  // namespace proxlq::detail
