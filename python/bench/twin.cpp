// The C++ side of chain.py: the same control cycle, timed with no Python inside.
#include <proxlq/detail/base/stopwatch.hpp>
#include <proxlq/proxlq.hpp>
#include <proxlq/qp.hpp>

namespace {

namespace qp = proxlq::qp;
using Rows = Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

qp::Problem<double> make_problem(int horizon, const Rows& A, const Rows& B, const Rows& Q, const Rows& R,
                                 const double* most) {
  qp::Problem<double> problem(horizon, B.rows(), B.cols());
  for (int t = 0; t <= horizon; ++t) {
    problem.stages[t].Q = Q;
    if (t < horizon) problem.stages[t].A = A, problem.stages[t].B = B, problem.stages[t].R = R;
    if (most == nullptr) continue;
    qp::Limits<double>& limits = problem.limits[t];
    limits.x.lower = -limits.x.upper.setConstant(B.rows(), most[0]);
    limits.u.lower = -limits.u.upper.setConstant(t < horizon ? B.cols() : 0, most[1]);
  }
  return problem;
}

/// Runs a cycle from each state, twice over, and returns the seconds of the second lap.
template <class Cycle>
double replay(qp::Problem<double>& problem, const Rows& states, const Cycle& cycle) {
  double seconds = 0;
  for (int lap = 0; lap < 2; ++lap) {
    const proxlq::detail::Stopwatch clock;
    for (Eigen::Index k = 0; k < states.rows(); ++k) {
      problem.set_initial_state(states.row(k));
      if (!cycle(k)) return -1;
    }
    seconds = clock.elapsed();
  }
  return seconds;
}

}  // namespace

/// The matrices are in NumPy's order. `most` holds the limits on |x| and |u|, or is null. Writes each cycle's first
/// control, and returns -1 if a solve fails.
extern "C" [[gnu::visibility("default")]] double time_cycles(int horizon, int nx, int nu, int cycles, const double* A,
                                                             const double* B, const double* Q, const double* R,
                                                             const double* most, const double* states,
                                                             double* controls) {
  qp::Problem<double> problem = make_problem(horizon, {A, nx, nx}, {B, nx, nu}, {Q, nx, nx}, {R, nu, nu}, most);
  qp::Solution<double> plan(problem);
  const auto apply = [&](Eigen::Index k) { std::copy_n(plan.u[0].data(), nu, controls + k * nu); };
  if (most == nullptr) {
    const proxlq::Problem<double>& unlimited = problem;
    proxlq::Solver<double> solver(unlimited);
    return replay(problem, {states, cycles, nx}, [&](Eigen::Index k) {
      const bool solved = static_cast<bool>(solver.solve(unlimited, plan));
      apply(k);
      return solved;
    });
  }
  qp::Options options;
  options.warm_start = options.fixed_matrices = true;
  qp::Solver<double> solver(problem, options);
  return replay(problem, {states, cycles, nx}, [&](Eigen::Index k) {
    const bool solved = static_cast<bool>(solver.solve(problem, plan));
    apply(k);
    problem.shift();
    plan.shift(problem);
    return solved;
  });
}
