// The feasibility problem: with no cost and no soft limits, minimise the squared violation of the hard limits. The
// minimum always exists. Unless it is zero, its multipliers are a Farkas certificate.
#pragma once

#include "proxlq/detail/qp/path_following.hpp"

namespace proxlq::detail {

template <class Scalar>
class FeasibilityProblem {
 public:
  FeasibilityProblem(const QpNewton<Scalar>& original, QpBudget<Scalar>& budget)
      : newton_(original.problem(), original.memory(), QpObjective::violation),
        answer_(original.memory()[WhichPoint::answer]),
        budget_(budget) {
    Scalar* const constants = original[QpVector::constants];
    std::copy_n(original.b(), original.shape().unknowns(), constants);
    for_each_primal(original.shape(), [&](Index /*t*/, Index i) { constants[i] = 0; });
    newton_.limits().clear();
    for (Limit<Scalar> limit : original.limits()) {
      const Interval<Scalar> hard = limit.hard();
      limit.lower = hard.least, limit.upper = hard.most;
      limit.soft.fill({0, limit.scale * limit.scale});
      newton_.limits().push_back(limit);
    }
  }

  /// Succeeds if the hard limits can all hold. `certificates` are those of the original. Overwrites the answer.
  PROXLQ_COLD qp::Result solve(const Certificates<Scalar>& certificates, Scalar tolerance) const {
    budget_.keep(false);
    OptimalityTest<Scalar> test(newton_, tolerance), finer(newton_, epsilon_power<Scalar>(7));
    qp::Result result = PathFollowing<Scalar>(newton_, budget_, test, certificates).run(PathStart::afresh);
    const auto is_open = [&] { return !certificates.is_infeasible(answer_, result) && !is_within_limits(tolerance); };
    if (result && is_open()) {
      polish(newton_, budget_, finer, true);
      if (is_open()) result.status = qp::Status::inaccurate;
    }
    budget_.keep(true);
    return result;
  }

 private:
  /// Whether the answer's violations are rounding, beside its largest scaled value.
  bool is_within_limits(Scalar tolerance) const {
    Scalar size = 0;
    Scalar worst = 0;
    for (Index i = 0; i < newton_.limits().size(); ++i) {
      const Limit<Scalar>& limit = newton_.limits()[i];
      size = larger(size, limit.scale * std::abs(answer_.v[i]));
      worst = larger(worst, limit.scale * limit.violation(answer_.v[i]));
    }
    return worst <= tolerance * size;
  }

  QpNewton<Scalar> newton_;
  QpPoint<Scalar> answer_;
  QpBudget<Scalar>& budget_;
};

}  // namespace proxlq::detail
