// Random QPs whose outcome is known by construction, and a judge of solutions that shares nothing with the solver.
#pragma once

#include <proxlq/qp.hpp>

#include "support/problems.hpp"

namespace proxlq::test {

enum class Cost { definite, singular, no_control_weight, linear };

struct PlantedQp {
  qp::Problem<double> problem;
  qp::Solution<double> solution;
};

struct Recipe {
  Cost cost = Cost::definite;
  double active = 0.2;      ///< The share of the limits that act.
  double soft = 0.3;        ///< The share that are soft.
  bool degenerate = false;  ///< Limits that touch without a force, and rows that repeat.
};

/// Adds limits to `lq`, and sets its vectors so that the solution is exactly a KKT point.
PlantedQp plant_qp(Random& random, Problem<double> lq, const Recipe& recipe);

struct QpTrial {
  PlantedQp planted;  ///< Its solution is a minimiser only if the truth is `success`.
  qp::Status truth;
  qp::Options options;
  double decades;  ///< The spread of the units that it should be solved in.
};

QpTrial draw_qp_trial(Random& random);

/// A change of units, by powers of two so that it is exact.
class QpUnits {
 public:
  QpUnits(Random& random, const qp::Problem<double>& problem, double decades);
  qp::Problem<double> apply(qp::Problem<double> problem) const;
  qp::Solution<double> undo(const qp::Problem<double>& problem, qp::Solution<double> solution) const;

 private:
  double cost_;
  qp::Solution<double> unit_;  ///< Of each state and control; the factor of each row.
};

double cost_of(const qp::Problem<double>& problem, const Solution<double>& solution);

/// The largest violation of an equality or a hard limit.
double violation_of(const qp::Problem<double>& problem, const Solution<double>& solution);

/// The largest entry of the Lagrangian's gradient, or mismatch of a limit's value and multiplier, over the largest
/// multiplier or 1.
double dual_error_of(const qp::Problem<double>& problem, const qp::Solution<double>& solution);

template <class To, class From>
qp::Problem<To> cast(const qp::Problem<From>& from) {
  qp::Problem<To> to(cast<To>(static_cast<const Problem<From>&>(from)));
  const auto range = [](const qp::Range<From>& r) {
    qp::Range<To> out;
    for (std::size_t i = 0; i < detail::kRangeParts; ++i)
      *detail::parts_of(out)[i] = detail::parts_of(r)[i]->template cast<To>();
    return out;
  };
  for (std::size_t t = 0; t < to.limits.size(); ++t) {
    const qp::Limits<From>& own = from.limits[t];
    to.limits[t] = {range(own.x), range(own.u), range(own.rows), own.Gx.template cast<To>(),
                    own.Gu.template cast<To>()};
  }
  return to;
}

template <class Scalar>
qp::Solution<double> in_double(const qp::Solution<Scalar>& from) {
  qp::Solution<double> to;
  const auto copy = [](std::vector<Vector<double>>& out, const std::vector<Vector<Scalar>>& in) {
    for (const Vector<Scalar>& part : in) out.emplace_back(part.template cast<double>());
  };
  copy(to.x, from.x), copy(to.u, from.u), copy(to.costate, from.costate), copy(to.multiplier, from.multiplier);
  copy(to.x_multiplier, from.x_multiplier), copy(to.u_multiplier, from.u_multiplier),
      copy(to.row_multiplier, from.row_multiplier);
  return to;
}

}  // namespace proxlq::test
