// The QP by the dual active-set method. A round solves the system without limits, finds the multipliers on its Schur
// complement, and solves the system again under their forces. Each later round does so for the residual of the one
// before. That is iterative refinement, and where the system is damped or its rows have a mu, the proximal-point
// method, which converges for any convex problem that has a solution (Rockafellar).
#pragma once

#include <optional>

#include "proxlq/detail/qp/certificates.hpp"
#include "proxlq/detail/qp/dual_active_set.hpp"

namespace proxlq::detail {

template <class Scalar>
class DualMethod {
 public:
  /// The method gives up rather than spend more than `allowance` factorizations' worth of work.
  DualMethod(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, OptimalityTest<Scalar>& test, double allowance)
      : newton_(newton),
        memory_(newton.memory()),
        limits_(newton.limits()),
        point_(memory_[WhichPoint::answer]),
        budget_(budget),
        test_(test),
        schur_(newton),
        dual_(newton),
        allowance_(allowance * memory_.work.factorization),
        pause_(kWorkPerIteration * memory_.work.factorization) {}

  /// Starts from the answer's active set, once the system without limits is known, with an iteration taken. If it gives
  /// no result, the answer has the active set that it reached. It `superposes` only if responses are kept.
  PROXLQ_NOINLINE std::optional<qp::Result> run(bool superposes) {
    if (!start()) return {};
    superposes_ = superposes && memory_.columns.has_responses();
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = kPatience; patience > 0;) {
      if (!take_values() || (is_first_ && is_too_crowded())) return {};
      std::optional<qp::Result> result;
      const bool is_optimal = find_multipliers(result);
      if (result || (!is_optimal && !budget_.is_spent()) || !move()) return result;
      const bool passes = test_.passes(point_);
      if (passes && is_near()) {
        memory_.is_basic = memory_.unlimited_level == 0;
        return qp::Result{};
      }
      budget_.offer(point_, test_.error().distance);
      patience -= test_.error().distance < kProgress * least ? 0 : 1;
      least = smaller(least, test_.error().distance);
      if (has_excused_ && !passes && test_.error().primal > std::sqrt(test_.tolerance())) break;
      if (!is_finite(test_.error().distance) || (patience > 0 && !budget_.take())) break;
    }
    memory_.working_set.clear();  // Its factors may have gathered rounding.
    return {};
  }

 private:
  /// It is given up after this many rounds that have not cut the error to this share.
  static constexpr int kPatience = 3;
  static constexpr Scalar kProgress = Scalar(0.25);

  /// An iteration is this many factorizations' worth of work, as one of the interior-point method is.
  static constexpr double kWorkPerIteration = 8;

  /// A limit may be missed by this share of what the test for success allows, which leaves room for all else.
  static constexpr Scalar kShareOfTolerance = Scalar(1) / 16;

  /// Whether the work of building a working set of k limits, of which some are known, would be too much.
  bool is_too_much(Index k, Index members, Index columns, bool prices) const {
    const double each = QpWork::change(k / 2) + (prices ? QpWork::pricing(limits_.size(), k / 2) : 0);
    const double work =
        static_cast<double>(k - members) * each + static_cast<double>(k - columns) * memory_.work.backsolve;
    return kCaution * work > allowance_;
  }
  static constexpr double kCaution = 2;

  /// Proximal rounds converge linearly, and would stop just inside the tolerance. So there they must do better.
  bool is_near() const {
    return memory_.unlimited != Unlimited::damped || has_excused_ ||
           larger(test_.error().primal, test_.error().dual) <= kShareOfTolerance * test_.tolerance();
  }

  bool start() {
    Table<Index>& active = memory_.touched;
    Index count = 0, free = 0, members = 0, columns = 0;
    for (Index i = 0, size = limits_.size(); i < size; ++i) {
      if (point_.activity[i] == Activity::inside) {
        point_.y[i] = 0;
        continue;
      }
      active[count++] = i;
      if (!limits_[i].is_free(point_.activity[i])) continue;
      ++free, members += memory_.working_set.has(i) ? 1 : 0, columns += memory_.columns.has(i) ? 1 : 0;
    }
    active.resize(count);
    if (free > dual_.capacity() || is_too_much(free, members, columns, false)) return false;
    dual_.start(active);
    return true;
  }

  /// From an empty working set, about as many limits will act as are violated.
  bool is_too_crowded() const {
    if (memory_.working_set.size() > 0 || !is_too_much(limits_.size(), 0, 0, true)) return false;
    const Index k = dual_.count_violated();
    return is_too_much(k, 0, k * memory_.columns.known() / limits_.size(), true);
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
        if (point_.y[i] != 0 && !memory_.working_set.has(i)) newton_.push(limits_[i], point_.y[i]);
      }
      if (!schur_.update_reference()) return false;
    }
    return schur_.superpose_step(point_.y), true;
  }

  /// The first round leaves the members' forces out of the base, which they would only round.
  bool take_values() {
    WorkingSet<Scalar>& set = memory_.working_set;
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
      const DualOutcome outcome = dual_.run(smaller(pause_, allowance_));
      if (outcome == DualOutcome::optimal) return true;
      if (outcome == DualOutcome::crowded || dual_.work() >= allowance_) return false;
      if (outcome == DualOutcome::contradiction) {
        if ((result = prove_contradiction())) return false;
        dual_.excuse(), has_excused_ = true;
        continue;
      }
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

  /// The forces of the ray move no state or control, so the costates that answer them complete a certificate.
  PROXLQ_COLD std::optional<qp::Result> prove_contradiction() const {
    const QpPoint<Scalar> near = memory_[WhichPoint::central];
    const Scalar* const ray = memory_[LimitVector::ray];
    if (!solve()) return {};
    add_step(near.z);
    schur_.clear_rhs();
    push_all(ray);
    qp::Result result;
    if (!schur_.solve() || !Certificates<Scalar>(newton_, test_.tolerance())
                                .is_infeasible(
                                    near.z, newton_[QpVector::step], [&](Index i) { return ray[i]; }, result))
      return {};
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
  double allowance_, pause_;
  bool superposes_ = false, has_excused_ = false;
  bool is_first_ = true;  ///< The round starts from nothing.
};

}  // namespace proxlq::detail
