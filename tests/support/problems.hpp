// Seeded random problems. Their entries are short binary fractions, so that a problem is the same in float, double and
// long double, and a rank or a solution that was built into it is exact.
#pragma once

#include <proxlq/proxlq.hpp>

#include <cstdint>
#include <random>
#include <vector>

namespace proxlq::test {

using Dims = std::vector<StageDims>;

/// Draws the same numbers on every standard library, which the standard distributions do not.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// From `low` to `high`, both included.
  Index integer(Index low, Index high);
  double uniform(double low, double high);
  bool chance(double probability) { return uniform(0, 1) < probability; }
  /// Multiples of `step`, of magnitude up to `bound`.
  Matrix<double> matrix(Index rows, Index cols, double bound = 1, double step = 1.0 / 64);
  /// A positive semidefinite matrix of norm about 1 and of rank `rank` at most.
  Matrix<double> gram(Index size, Index rank);
  /// A well-conditioned matrix of full rank that is not symmetric, and that needs pivoting half of the time.
  Matrix<double> full_rank(Index rows, Index cols);

 private:
  std::mt19937_64 engine_;
};

enum class Dynamics { explicit_form, implicit_form };

/// `stage` for t < N, and a terminal stage with `terminal_rows` constraints.
Dims uniform_dims(Index horizon, StageDims stage, Index terminal_rows = 0);

/// Sizes that differ at each stage, nu = 0 among them, with no more rows than controls.
Dims random_dims(Random& random, Index horizon, Index largest_nx, Index largest_nu);

/// A well-conditioned, strictly convex problem with every block dense, and a fixed initial state.
Problem<double> random_problem(Random& random, const Dims& dims, Dynamics dynamics = Dynamics::explicit_form);

/// Sets Q, S and R from the joint Hessian of (x, u).
void set_hessian(Stage<double>& stage, const Matrix<double>& hessian);

/// Replaces the initial condition by `rows` dense equations on x_0.
void set_initial_rows(Random& random, Problem<double>& problem, Index rows);

/// Draws q, r, f, h and g0 anew.
void redraw_vectors(Random& random, Problem<double>& problem);

/// Draws a trajectory and sets f, h and g0 so that it is feasible, whatever the ranks of the rows.
Solution<double> plant_trajectory(Random& random, Problem<double>& problem);

/// Also draws multipliers, and sets q and r so that the result is exactly a KKT point.
Solution<double> plant_solution(Random& random, Problem<double>& problem);

/// The same problem in other units: (x, u) = unit * (x', u'), entry by entry, in the order x_0, u_0, x_1...
struct Rescaled {
  Problem<double> problem;
  Vector<long double> unit;
  Vector<long double> dual_unit;  ///< The same for costate_0, multiplier_0, costate_1...
};

/// Multiplies the cost by `cost_factor`, and gives each state, control and row a unit from 10^-decades to 10^decades.
Rescaled rescale(Random& random, const Problem<double>& problem, double cost_factor, double decades);

/// Calls `visit(name, block)` on each matrix of one stage.
template <class StageType, class Visit>
void for_each_matrix(StageType& stage, Visit&& visit) {
  visit("Q", stage.Q);
  visit("S", stage.S);
  visit("R", stage.R);
  visit("A", stage.A);
  visit("B", stage.B);
  visit("E", stage.E);
  visit("C", stage.C);
  visit("D", stage.D);
}

template <class StageType, class Visit>
void for_each_vector(StageType& stage, Visit&& visit) {
  visit("q", stage.q);
  visit("r", stage.r);
  visit("f", stage.f);
  visit("h", stage.h);
}

template <class To, class From>
Problem<To> cast(const Problem<From>& from) {
  Problem<To> to(from.horizon(), 0, 0);
  for (Index t = 0; t <= from.horizon(); ++t) {
    using FromStage = Stage<From>;
    using ToStage = Stage<To>;
    const auto copy = [&](auto ToStage::*target, auto FromStage::*source) {
      to.stages[t].*target = (from.stages[t].*source).template cast<To>();
    };
    copy(&ToStage::Q, &FromStage::Q);
    copy(&ToStage::S, &FromStage::S);
    copy(&ToStage::R, &FromStage::R);
    copy(&ToStage::A, &FromStage::A);
    copy(&ToStage::B, &FromStage::B);
    copy(&ToStage::E, &FromStage::E);
    copy(&ToStage::C, &FromStage::C);
    copy(&ToStage::D, &FromStage::D);
    copy(&ToStage::q, &FromStage::q);
    copy(&ToStage::r, &FromStage::r);
    copy(&ToStage::f, &FromStage::f);
    copy(&ToStage::h, &FromStage::h);
  }
  to.G0 = from.G0.template cast<To>();
  to.g0 = from.g0.template cast<To>();
  return to;
}

}  // namespace proxlq::test
