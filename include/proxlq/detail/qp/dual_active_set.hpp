// The dual active-set method of Goldfarb and Idnani, on the Schur complement. The limited values are
//
//   v = base - H (the change of y),
//
// and the dual cost, whose slope in y_i is (the value that belongs to y_i) - v_i, is convex and piecewise quadratic. A
// member of the working set stays on one segment of its graph; every other multiplier is fixed. The most violated limit
// moves its multiplier until its value belongs to it, while the members' multipliers follow so that theirs still do. A
// member that reaches the end of its segment leaves.
//
// Each such step lowers the dual cost, and ends at its minimum over the working set. So no working set comes twice, and
// the method ends: at the solution, or on a ray of the dual cost, which shows that the limits contradict each other.
#pragma once

#include "proxlq/detail/qp/schur_complement.hpp"

namespace proxlq::detail {

enum class DualOutcome { optimal, paused, crowded, contradiction };

template <class Scalar>
class DualActiveSet {
 public:
  /// It works on the multipliers and activities of the answer.
  explicit DualActiveSet(const QpNewton<Scalar>& newton)
      : schur_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        set_(memory_.schur.working_set),
        algebra_(newton.kkt().algebra()),
        y_(memory_[WhichPoint::answer].y),
        activity_(memory_[WhichPoint::answer].activity),
        change_(memory_[LimitVector::change]),
        folded_(memory_[LimitVector::folded]),
        base_(memory_[LimitVector::base]),
        v_(memory_[LimitVector::values]),
        least_(memory_[LimitVector::least]),
        most_(memory_[LimitVector::most]),
        weight_(memory_[LimitVector::weight]),
        reach_(memory_[LimitVector::reach]) {}

  double work() const { return work_; }

  /// Since the base was taken: whether any multiplier may have changed, and whether a force in the base has.
  bool has_stepped() const { return has_stepped_ || set_.size() > 0; }
  bool has_fixed_anew() const { return has_fixed_anew_; }

  /// The most members. One more limit needs a column too.
  Index capacity() const {
    const Index slots = memory_.schur.columns.slots();
    return smaller(memory_.most_members(), slots == limits_.size() ? slots : slots - 1);
  }

  /// Takes the limits' scales. If all columns are known, a violation is ranked by what it would cost to mend it alone.
  PROXLQ_NOINLINE void take_scales() {
    const bool knows_all = memory_.schur.columns.known() == limits_.size();
    for (Index i = 0; i < limits_.size(); ++i) {
      reach_[i] = 1 / limits_[i].scale;
      weight_[i] =
          knows_all ? 1 / (std::sqrt(larger<Scalar>(memory_.schur.columns[i][i], 0)) + kSqrtEpsilon<Scalar> * reach_[i])
                    : limits_[i].scale;
    }
    memory_.schur.has_weights = true;
  }

  /// Turns the last working set into that of the `active` limits, and so pays only for the difference. A limit that
  /// depends on those before it loses its multiplier.
  PROXLQ_NOINLINE void start(const Table<Index>& active) {
    if (!memory_.schur.has_weights) take_scales();
    const auto stays = [&](const Segment<Scalar>& member) {
      const Index i = member.limit;
      return limits_[i].is_free(activity_[i]) && segment(i, activity_[i]).compliance == member.compliance;
    };
    Index staying = 0;
    for (Index j = 0; j < set_.size(); ++j) staying += stays(set_[j]) ? 1 : 0;
    if (2 * staying < set_.size()) set_.clear();
    for (Index j = set_.size() - 1; j >= 0; --j) {
      if (!stays(set_[j])) {
        remove(j);
        continue;
      }
      const Scalar spread = set_[j].spread;
      (set_[j] = segment(set_[j].limit, activity_[set_[j].limit])).spread = spread;
    }
    for (const Index i : active) {
      y_[i] = limits_[i].nearest_on(activity_[i], y_[i]);
      if (set_.has(i) || !limits_[i].is_free(activity_[i]) || try_to_append(segment(i, activity_[i]))) continue;
      y_[i] = 0, activity_[i] = Activity::inside;
    }
  }

  /// Starts over from a new base, which belongs to the applied multipliers. A limit may be missed by this share of its
  /// bound, and by the rounding of the largest value.
  PROXLQ_NOINLINE void take_base(Scalar share, const Table<Index>& active) {
    const Index count = limits_.size();
    Scalar size = 0;
    for (Index i = 0; i < count; ++i) {
      least_[i] = limits_[i].lower, most_[i] = limits_[i].upper;
      size = larger(size, limits_[i].scale * std::abs(base_[i]));
    }
    share_ = share, noise_ = kRounding * size;
    std::fill_n(change_, count, Scalar(0)), std::fill_n(folded_, count, Scalar(0));
    for (const Index i : active) {
      if (!set_.has(i)) {
        watch(i);
        continue;
      }

      // A start in whose rounding the values would drown is cut down.
      const Scalar applied = memory_[LimitVector::applied][i], most = limits_[i].scale * size / kSqrtEpsilon<Scalar>;
      if (applied == 0) y_[i] = limits_[i].nearest_on(activity_[i], Interval<Scalar>{-most, most}.nearest(y_[i]));
      change_[i] = y_[i] - applied;
      ignore(i);
    }
    for (Index i = count; i < whole_vectors(count); ++i) base_[i] = weight_[i] = reach_[i] = 0, ignore(i);
    may_drop_ = set_.size() > 0;
    has_stepped_ = has_fixed_anew_ = false, corrections_ = set_.size() > 0 ? 0 : 1;
  }

  /// A member never is.
  bool is_violated(Index i, Scalar v) const { return larger(least_[i] - v, v - most_[i]) > allowed_miss(i, v); }

  /// Goes on until the work has reached `limit`.
  PROXLQ_NOINLINE DualOutcome run(double limit) {
    for (Index i = price();; i = price()) {
      if (corrections_ == 0 || (i < 0 && corrections_ < kMostCorrections && !are_members_met())) {
        ++corrections_, minimise_over_members();
        continue;
      }
      if (i < 0 && work_ < limit && drop_needless()) continue;
      if (i < 0) return DualOutcome::optimal;
      if (work_ >= limit) return DualOutcome::paused;
      if (const DualOutcome outcome = enter(i); outcome != DualOutcome::optimal) return outcome;
    }
  }

  /// After a contradiction: gives up the limit that would have to yield least to end it.
  PROXLQ_COLD void excuse() {
    const Scalar* const ray = memory_[LimitVector::ray];
    Index worst = 0;
    for (Index i = 0; i < limits_.size(); ++i) {
      if (std::abs(ray[i]) * reach_[i] > std::abs(ray[worst]) * reach_[worst]) worst = i;
    }
    drop(worst), ignore(worst);
  }

 private:
  static constexpr Scalar kInfinity = std::numeric_limits<Scalar>::infinity();

  /// A violation below this share of the largest value is rounding. Less would chase noise at rest against a limit, and
  /// more would fail the test for success.
  static constexpr Scalar kRounding = epsilon_power<Scalar>(7);

  /// A pivot below this share of its terms is rounding, and its limit depends on the members.
  static constexpr Scalar kDependent = 32 * kEpsilon<Scalar>;

  /// The Newton steps on the members' values: one from the start, and one for the rounding of all steps since.
  static constexpr int kMostCorrections = 2;

  /// How far the members' multipliers can go along a direction, and which one ends that.
  struct Blocking {
    Scalar length;
    Index member = -1;
  };

  Segment<Scalar> segment(Index i, Activity activity) const { return {i, limits_[i], activity}; }

  /// The segment that y enters as it rises or falls.
  static Activity next_segment(const Limit<Scalar>& limit, Scalar y, Scalar sign) {
    const Activity side = side_of(y != 0 ? y : sign);
    const bool outward = y == 0 || (y > 0) == (sign > 0);
    return std::abs(y) < limit.strength(side) || (!outward && std::abs(y) == limit.strength(side)) ? side
                                                                                                   : beyond(side);
  }

  Scalar allowed_miss(Index i, Scalar v) const { return share_ * std::abs(v) + noise_ * reach_[i]; }

  /// The pricing sees a value that does not belong to y_i as a violation.
  void watch(Index i) {
    const Interval<Scalar> values = limits_[i].values_for(y_[i]);
    least_[i] = values.least, most_[i] = values.most;
  }
  void ignore(Index i) { least_[i] = -kInfinity, most_[i] = kInfinity; }

  void move_to(Index i, Scalar y) { change_[i] += y - y_[i], y_[i] = y; }

  /// Makes y_i a fixed multiplier, whose force is part of the base.
  void fix(Index i) {
    if (y_[i] == 0) change_[i] = -memory_[LimitVector::applied][i];
    if (change_[i] != folded_[i]) {
      const Span<Scalar> base{base_, limits_.size()};
      algebra_.add_scaled(base, base, folded_[i] - change_[i], Span<const Scalar>{schur_.column(i, work_), base.size});
      folded_[i] = change_[i], has_fixed_anew_ = true;
    }
    activity_[i] = y_[i] == 0 ? Activity::inside : limits_[i].activity_of(y_[i]);
    watch(i);
    has_stepped_ = true;
  }

  /// Finds v, and returns the most violated limit, or -1.
  Index price() {
    for (Index j = 0; j < set_.size(); ++j) {
      const Index i = set_[j].limit;
      memory_.schur.factors[j] = change_[i] - folded_[i], memory_.schur.terms[j] = memory_.schur.columns[i];
    }
    work_ += QpWork::pricing(limits_.size(), set_.size());
    return memory_.kernels->price({{v_, whole_vectors(limits_.size())},
                                   base_,
                                   {memory_.schur.factors.begin(), set_.size()},
                                   memory_.schur.terms.begin()},
                                  {least_, most_, weight_, reach_, share_, noise_});
  }

  bool are_members_met() const {
    for (Index j = 0; j < set_.size(); ++j) {
      const Index i = set_[j].limit;
      if (std::abs(set_[j].residual(v_[i], y_[i])) > allowed_miss(i, v_[i])) return false;
    }
    return true;
  }

  /// A limit that can hardly be moved takes a great force to mend a violation that would never have made it enter. If
  /// the start has brought in such a member, it goes, so that the start does not decide the cost.
  bool drop_needless() {
    for (Index j = 0; j < set_.size() && may_drop_; ++j) {
      const Index i = set_[j].limit;
      const Scalar force = std::abs(y_[i]), moved = force * set_[j].spread * set_[j].spread;
      if (!is_pinned(set_[j].activity) || 2 * moved > allowed_miss(i, v_[i]) || force * reach_[i] * kRounding <= noise_)
        continue;
      drop(i);
      return true;
    }
    return may_drop_ = false;
  }

  /// Takes the force off a limit.
  void drop(Index i) {
    move_to(i, 0);
    for (Index j = set_.size() - 1; j >= 0; --j) {
      if (set_[j].limit == i) remove(j);
    }
    fix(i);
    corrections_ = 0;
  }

  /// Returns the pivot of a limit that is no member.
  Scalar project(Segment<Scalar>& candidate) {
    const Scalar* const column = schur_.column(candidate.limit, work_);
    const Scalar diagonal = column[candidate.limit] + candidate.compliance;
    candidate.spread = std::sqrt(larger<Scalar>(diagonal, 0)) + kEpsilon<Scalar> * reach_[candidate.limit];
    work_ += QpWork::change(set_.size());
    return set_.project(algebra_, column, diagonal);
  }

  void append(const Segment<Scalar>& member, Scalar pivot) {
    set_.append(member, pivot), ignore(member.limit);
    activity_[member.limit] = member.activity;
  }

  bool try_to_append(Segment<Scalar> candidate) {
    if (set_.size() == capacity()) return false;
    const Scalar pivot = project(candidate);
    if (!(pivot > kSqrtEpsilon<Scalar> * epsilon_power<Scalar>(2) * candidate.spread * candidate.spread)) return false;
    return append(candidate, pivot), true;
  }

  void remove(Index j) { work_ += QpWork::change(set_.size()), set_.remove(*memory_.kernels, j); }

  /// A member that has reached an end of its segment goes on to the next one if it can, and is else fixed there.
  void release(Index j, Scalar sign) {
    const Index i = set_[j].limit;
    move_to(i, sign > 0 ? set_[j].multipliers.most : set_[j].multipliers.least);
    remove(j);
    const Activity next = next_segment(limits_[i], y_[i], sign);
    if (y_[i] == 0 || !limits_[i].is_free(next) || !try_to_append(segment(i, next))) fix(i);
  }

  /// The ratio test. An entry of the direction counts only if, times its member's spread, it exceeds `noise`.
  Blocking find_blocking(Span<Scalar> direction, Scalar sign, Scalar noise, Blocking first) const {
    for (Index j = 0; j < direction.size; ++j) {
      const Segment<Scalar>& member = set_[j];
      const Scalar rate = sign * direction[j], y = y_[member.limit];
      const Scalar room = rate > 0 ? member.multipliers.most - y : y - member.multipliers.least;
      if (std::abs(rate) * member.spread > noise && room < first.length * std::abs(rate))
        first = {larger<Scalar>(room, 0) / guarded(std::abs(rate)), j};
    }
    return first;
  }

  void move_members(Span<Scalar> direction, Scalar length) {
    for (Index j = 0; j < direction.size; ++j) {
      const Index i = set_[j].limit;
      change_[i] += length * direction[j], y_[i] = set_[j].multipliers.nearest(y_[i] + length * direction[j]);
    }
  }

  /// Newton steps, until one is not blocked. The residuals of the members shrink in proportion along each.
  PROXLQ_NOINLINE void minimise_over_members() {
    for (Index steps = 4 * set_.size(); steps > 0 && set_.size() > 0; --steps) {
      const Span<Scalar> step = set_.step();
      for (Index j = 0; j < step.size; ++j) step[j] = set_[j].residual(v_[set_[j].limit], y_[set_[j].limit]);
      set_.solve(algebra_), work_ += QpWork::change(step.size);
      const Blocking blocking = find_blocking(step, 1, 0, {1});
      for (Index j = 0; j < step.size && blocking.member >= 0; ++j) {
        const Index i = set_[j].limit;
        v_[i] += blocking.length * (set_[j].compliance * step[j] - set_[j].residual(v_[i], y_[i]));
      }
      move_members(step, blocking.length);
      if (blocking.member < 0) return;
      release(blocking.member, step[blocking.member]);
    }
  }

  /// Moves the multiplier of a violated limit until its value belongs to it.
  PROXLQ_NOINLINE DualOutcome enter(Index i) {
    Scalar v = v_[i];
    const Scalar sign = v > most_[i] ? 1 : -1;
    has_stepped_ = true;
    if (y_[i] != 0) has_fixed_anew_ = true;
    for (Index steps = 4 * set_.size() + 4; steps > 0; --steps) {
      const Activity activity = next_segment(limits_[i], y_[i], sign);
      if (!limits_[i].is_free(activity)) break;
      Segment<Scalar> own = segment(i, activity);
      const Scalar residual = sign * own.residual(v, y_[i]);
      if (!(residual > 0)) break;
      const Scalar pivot = project(own);
      const Span<Scalar> direction = set_.direction(algebra_);
      Scalar terms = own.spread * own.spread;
      for (Index j = 0; j < direction.size; ++j)
        terms += (direction[j] * set_[j].spread) * (direction[j] * set_[j].spread);
      const bool is_dependent = !(pivot > kDependent * terms) && own.compliance == 0;
      const Scalar curvature = is_dependent ? 0 : larger(pivot, own.compliance);
      const Scalar end = sign > 0 ? own.multipliers.most : own.multipliers.least, to_end = sign * (end - y_[i]);
      const Scalar whole = is_dependent ? kInfinity : residual / guarded(curvature);
      const Scalar noise = is_dependent ? std::sqrt(kDependent * terms) : 0;
      const Blocking blocking = find_blocking(direction, sign, noise, {smaller(whole, to_end)});
      if (!is_finite(blocking.length)) return contradiction(i, direction, sign, noise);
      move_members(direction, sign * blocking.length);
      v -= sign * blocking.length * (curvature - own.compliance);
      change_[i] += sign * blocking.length;
      y_[i] = blocking.length == to_end ? end : y_[i] + sign * blocking.length;
      if (blocking.member >= 0) {
        release(blocking.member, sign * direction[blocking.member]);
      } else if (whole < to_end) {
        if (set_.size() == capacity()) return fix(i), DualOutcome::crowded;
        return append(own, curvature), DualOutcome::optimal;
      }
    }
    return fix(i), DualOutcome::optimal;
  }

  /// Keeps the ray.
  PROXLQ_COLD DualOutcome contradiction(Index i, Span<Scalar> direction, Scalar sign, Scalar noise) {
    Scalar* const ray = memory_[LimitVector::ray];
    std::fill_n(ray, limits_.size(), Scalar(0));
    for (Index j = 0; j < direction.size; ++j)
      ray[set_[j].limit] = std::abs(direction[j]) * set_[j].spread > noise ? sign * direction[j] : 0;
    ray[i] = sign;
    fix(i);
    return DualOutcome::contradiction;
  }

  SchurComplement<Scalar> schur_;
  QpMemory<Scalar>& memory_;
  const Table<Limit<Scalar>>& limits_;
  WorkingSet<Scalar>& set_;
  Algebra<Scalar> algebra_;
  Scalar* y_;
  Activity* activity_;

  /// Beside y, its change since the base was taken: a refinement is far below the rounding of y. The base has moved by
  /// the `folded` part of it.
  Scalar *change_, *folded_;
  Scalar *base_, *v_, *least_, *most_, *weight_, *reach_;
  Scalar share_ = 0, noise_ = 0;
  double work_ = 0;
  int corrections_ = 0;
  bool may_drop_ = false, has_stepped_ = false, has_fixed_anew_ = false;
};

}  // namespace proxlq::detail
