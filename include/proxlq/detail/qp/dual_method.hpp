// The QP by the dual active-set method. A round solves the system without limits, finds the multipliers on its Schur
// complement, and solves the system again under their forces. Each later round does so for the residual of the one
// before. That is iterative refinement, and where the system is damped or its rows have a mu, the proximal-point
// method, which converges for any convex problem that has a solution (Rockafellar).
#pragma once

#include <optional>

#include "proxlq/detail/qp/budget.hpp"
#include "proxlq/detail/qp/certificates.hpp"
#include "proxlq/detail/qp/dual_active_set.hpp"

namespace proxlq::detail {

/// Where the method runs among the others, which says how hard it should try.
enum class DualTurn {
  first,   ///< Before the primal-dual active-set method.
  second,  ///< Before the interior-point method.
  last
};

template <class Scalar>
class DualMethod {
 public:
  DualMethod(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, OptimalityTest<Scalar>& test, DualTurn turn)
      : newton_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        point_(memory_[WhichPoint::answer]),
        budget_(budget),
        test_(test),
        schur_(newton),
        dual_(newton),
        turn_(turn),
        allowance_((turn == DualTurn::last ? kLastAllowance : kAllowance) * memory_.work.factorization),
        look_(kFirstLook * memory_.work.factorization),
        pause_(kWorkPerIteration * memory_.work.factorization) {}

  /// Starts from the answer's active set, once the system without limits is known, with an iteration taken. If it gives
  /// no result, the answer has the active set that it reached.
  PROXLQ_NOINLINE std::optional<qp::Result> run() {
    if (!start()) return {};
    superposes_ = turn_ == DualTurn::first && memory_.schur.columns.has_responses();
    const int most_patience = turn_ == DualTurn::last ? kLastPatience : kPatience;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = most_patience; patience > 0;) {
      if (!take_values() || (is_first_ && is_hopeless())) return {};
      std::optional<qp::Result> result;
      const bool is_optimal = find_multipliers(result);
      if (result || (!is_optimal && !budget_.is_spent()) || !move()) return result;
      if (const Index stage = patience < most_patience ? find_ray() : -1; stage >= 0)
        return qp::Result{qp::Status::unbounded, 0, stage};
      const bool passes = test_.passes(point_);
      if (passes && is_near()) {
        memory_.is_basic = memory_.schur.proximal_level == 0;
        return qp::Result{};
      }
      budget_.offer(point_, test_.error().distance);
      patience -= test_.error().distance < kProgress * least ? 0 : 1;
      least = smaller(least, test_.error().distance);
      if (has_excused_ && !passes && test_.error().primal > std::sqrt(test_.tolerance())) break;
      if (!is_finite(test_.error().distance) || (patience > 0 && !budget_.take())) break;
    }
    memory_.schur.working_set.clear();  // Its factors may have gathered rounding.
    return {};
  }

 private:
  /// The most work, in factorizations: what the interior-point method would cost, and much more once that has failed.
  static constexpr double kAllowance = 100, kLastAllowance = 600;

  /// The primal-dual method takes about this many steps where few limits but the controls' act. Elsewhere it often
  /// cycles.
  static constexpr double kStepsOfSearch = 6, kWarmStepsOfSearch = 3;

  /// It gives up after so many slow rounds. A round is slow unless it cuts the error to this share.
  static constexpr int kPatience = 3, kLastPatience = 10;
  static constexpr Scalar kProgress = Scalar(0.25);

  /// An iteration is this many factorizations' worth of work, as one of the interior-point method is.
  static constexpr double kWorkPerIteration = 8;

  /// The work that is risked on a problem before its violations are counted. Most are solved by then.
  static constexpr double kFirstLook = 2;

  /// With no more limits than this, it is not worth counting them before that.
  static constexpr Index kFewLimits = 256;

  /// A limit may be missed by this share of what the test for success allows, which leaves room for all else.
  static constexpr Scalar kShareOfTolerance = Scalar(1) / 16;

  /// Limits also leave, so the work is about this many times that of adding those which stay.
  static constexpr double kCaution = 2;

  /// Limits that are expected to act.
  struct Crowd {
    Index all = 0, controls = 0, members = 0, with_columns = 0;
  };

  void add(Crowd& crowd, Index i) const {
    ++crowd.all, crowd.controls += limits_[i].kind == LimitKind::u ? 1 : 0;
    crowd.members += memory_.schur.working_set.has(i) ? 1 : 0,
        crowd.with_columns += memory_.schur.columns.has(i) ? 1 : 0;
  }

  /// The members, and the limits that the values v violate.
  Crowd crowd_at(const Scalar* v) const {
    Crowd crowd;
    for (Index i = 0; i < limits_.size(); ++i) {
      if (memory_.schur.working_set.has(i) || dual_.is_violated(i, v[i])) add(crowd, i);
    }
    return crowd;
  }

  bool suits_search(const Crowd& crowd) const {
    return turn_ == DualTurn::first && 10 * crowd.controls > 9 * crowd.all;
  }

  /// Whether the next method should cost less than building that working set, with a pricing for each limit or not.
  bool is_too_much(const Crowd& crowd, bool prices) const {
    const QpWork& unit = memory_.work;
    const double each = QpWork::change(crowd.all / 2) + (prices ? QpWork::pricing(limits_.size(), crowd.all / 2) : 0);
    const double work = static_cast<double>(crowd.all - crowd.members) * each +
                        static_cast<double>(crowd.all - crowd.with_columns) * unit.backsolve;
    if (!suits_search(crowd)) return kCaution * work > allowance_;
    const double steps = is_warm_ ? kWarmStepsOfSearch : kStepsOfSearch;
    return dual_.work() + work > steps * (unit.factorization + unit.backsolve);
  }

  /// Proximal rounds converge linearly, and would stop just inside the tolerance. So there they must do better.
  bool is_near() const {
    const Scalar error = larger(has_excused_ ? 0 : test_.error().primal, test_.error().dual);
    return memory_.schur.system != Unlimited::damped || turn_ == DualTurn::last ||
           error <= kShareOfTolerance * test_.tolerance();
  }

  bool start() {
    Table<Index>& active = memory_.touched;
    Index count = 0;
    Crowd crowd;
    for (Index i = 0, size = limits_.size(); i < size; ++i) {
      if (point_.activity[i] == Activity::inside) {
        point_.y[i] = 0;
        continue;
      }
      active[count++] = i;
      if (limits_[i].is_free(point_.activity[i])) add(crowd, i);
    }
    active.resize(count);
    is_warm_ = count > 0;
    if (crowd.all > dual_.capacity() || is_too_much(crowd, false)) return false;
    dual_.start(active);
    return true;
  }

  /// From an empty working set. Most controls that are violated then will act, but often few of the states, so those
  /// count only if it cannot hold them.
  bool is_hopeless() const {
    if (memory_.schur.working_set.size() > 0 || limits_.size() <= kFewLimits) return false;
    const Crowd crowd = crowd_at(memory_[LimitVector::base]);
    return crowd.all > memory_.most_members() || (suits_search(crowd) && is_too_much(crowd, true));
  }

  void push_all(const Scalar* forces) const {
    for (Index i = 0, count = limits_.size(); i < count; ++i) {
      if (forces[i] != 0) newton_.push(limits_[i], forces[i]);
    }
  }

  /// Makes the right-hand side of the round, under the applied multipliers. A residual has those of the rows already.
  void load() const {
    std::copy_n(is_first_ ? newton_.b() : newton_[QpVector::residual], newton_.shape().unknowns(),
                newton_[QpVector::rhs]);
    const Scalar* const applied = memory_[LimitVector::applied];
    for (const Index i : memory_.touched) {
      if (applied[i] != 0 && (is_first_ || !limits_[i].is_row())) newton_.push(limits_[i], applied[i]);
    }
  }

  /// Solves the round under the present multipliers.
  bool solve() const {
    load(), push_all(memory_[LimitVector::change]);
    return schur_.solve();
  }

  /// The same from the responses.
  bool superpose() const {
    if (dual_.has_fixed_anew()) {
      std::copy_n(newton_.b(), newton_.shape().unknowns(), newton_[QpVector::rhs]);
      for (Index i = 0; i < limits_.size(); ++i) {
        if (point_.y[i] != 0 && !memory_.schur.working_set.has(i)) newton_.push(limits_[i], point_.y[i]);
      }
      if (!schur_.update_reference()) return false;
    }
    return schur_.superpose_step(point_.y), true;
  }

  /// The first round leaves the members' forces out of the base, which they would only round.
  bool take_values() {
    WorkingSet<Scalar>& set = memory_.schur.working_set;
    Scalar* const applied = memory_[LimitVector::applied];
    Scalar* const base = memory_[LimitVector::base];
    for (const Index i : memory_.touched) point_.y[i] = limits_[i].nearest_on(point_.activity[i], point_.y[i]);
    std::copy_n(point_.y, limits_.size(), applied);
    for (Index j = 0; j < set.size() && is_first_; ++j) applied[set[j].limit] = 0;
    load();
    if (!(superposes_ ? schur_.update_reference() : schur_.solve())) return false;
    if (superposes_) schur_.superpose_values(base);
    for (Index i = 0; i < limits_.size() && !superposes_; ++i)
      base[i] = newton_.value_step(i) + (is_first_ ? 0 : point_.v[i]);
    dual_.take_base(kShareOfTolerance * test_.tolerance(), memory_.touched);
    return true;
  }

  /// Returns whether they are optimal. A contradiction that proves nothing lies within the tolerance, or in the
  /// rounding: the test for success will tell.
  bool find_multipliers(std::optional<qp::Result>& result) {
    for (;;) {
      const DualOutcome outcome = dual_.run(smaller({look_, pause_, allowance_}));
      if (outcome == DualOutcome::optimal) return true;
      if (outcome == DualOutcome::crowded || dual_.work() >= allowance_) return false;
      if (outcome == DualOutcome::contradiction) {
        if ((result = prove_contradiction())) return false;
        dual_.excuse(), has_excused_ = true;
        continue;
      }
      if (is_too_much(crowd_at(memory_[LimitVector::values]), true)) return false;
      look_ = 2 * dual_.work();
      if (dual_.work() < pause_) continue;
      if (!budget_.take()) return false;
      pause_ = dual_.work() + kWorkPerIteration * memory_.work.factorization;
    }
  }

  /// Adds the step to the point's stacked vector, in `z`.
  void add_step(Scalar* z) const {
    const Span<Scalar> step = newton_.span(QpVector::step);
    newton_.kkt().algebra().add_scaled(Span<Scalar>{z, step.size}, {is_first_ ? nullptr : point_.z, step.size}, 1,
                                       step);
  }

  bool move() {
    if (superposes_ ? !superpose() : dual_.has_stepped() && !solve()) return false;
    add_step(point_.z);
    is_first_ = superposes_ = false;
    return true;
  }

  /// Where the cost falls without end, the steps of the proximal-point method tend to a ray.
  Index find_ray() const {
    if (memory_.schur.system != Unlimited::damped || !test_.has_seen_feasible()) return -1;
    return Certificates<Scalar>(newton_, test_.tolerance()).find_ray();
  }

  /// The forces of the ray move no state or control, so the costates that answer them complete a certificate.
  PROXLQ_COLD std::optional<qp::Result> prove_contradiction() const {
    const QpPoint<Scalar> nearest = memory_[WhichPoint::central];
    const Scalar* const ray = memory_[LimitVector::ray];
    if (!solve()) return {};
    add_step(nearest.z);
    schur_.clear_rhs();
    push_all(ray);
    qp::Result result;
    const Certificates<Scalar> certificates(newton_, test_.tolerance());
    const auto force = [&](Index i) { return ray[i]; };
    if (!schur_.solve() || !certificates.is_infeasible(nearest.z, newton_[QpVector::step], force, result)) return {};
    return result;
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  const Table<Limit<Scalar>>& limits_;
  QpPoint<Scalar> point_;
  QpBudget<Scalar>& budget_;
  OptimalityTest<Scalar>& test_;
  SchurComplement<Scalar> schur_;
  DualActiveSet<Scalar> dual_;
  DualTurn turn_;

  /// The work at which it gives up, next counts the violations, and takes an iteration.
  double allowance_, look_, pause_;

  bool is_warm_ = false, superposes_ = false, has_excused_ = false;
  bool is_first_ = true;  ///< The round starts from nothing.
};

}  // namespace proxlq::detail
