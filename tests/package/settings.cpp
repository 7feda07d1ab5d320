// A program that has changed Eigen's global settings, and includes the library after headers with unfriendly macros.

#define EIGEN_DEFAULT_TO_ROW_MAJOR
#define EIGEN_DEFAULT_DENSE_INDEX_TYPE int
#define EIGEN_INITIALIZE_MATRICES_BY_NAN
#define EIGEN_NO_AUTOMATIC_RESIZING
#define EIGEN_DONT_VECTORIZE
#define EIGEN_MAX_ALIGN_BYTES 0

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>
#include <cstdio>
#include <string>

// clang-format off
#include <complex.h>  // NOLINT(modernize-deprecated-headers): for its macro I
#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#define near
#define far
#include <proxlq/nonlinear.hpp>
#include <proxlq/parametric.hpp>
#include <proxlq/qp.hpp>
// clang-format on

namespace {

namespace nl = proxlq::nonlinear;
using Matrix = proxlq::Matrix<double>;
using Vector = proxlq::Vector<double>;

bool report(const char* what, bool holds) {
  if (!holds) std::printf("wrong: %s\n", what);
  return holds;
}

proxlq::Problem<double> double_integrator() {
  proxlq::Problem<double> problem(50, 2, 1);
  Eigen::MatrixXd A(2, 2);
  A << 1, 0.1, 0, 1;
  for (int t = 0; t < 50; ++t) {
    problem.stages[t].A = A;
    problem.stages[t].B << 0.005, 0.1;
    problem.stages[t].Q.setIdentity();
    problem.stages[t].R.setIdentity();
  }
  problem.set_initial_state(Eigen::Vector2d(1, 0));
  return problem;
}

bool solves_lq() {
  const proxlq::Problem<double> problem = double_integrator();
  proxlq::Options options;
  options.legs = 3;
  proxlq::ParametricSolver<double> solver(problem, 0, options);
  proxlq::Solution<double> solution(problem);
  if (!solver.solve(problem, solution)) return false;
  const Eigen::MatrixXd K = solver.feedback(problem, 20);
  const double by_gain = (K * solution.x[20])[0];
  return std::abs(solution.u[0][0] + 0.916) < 5e-4 && std::abs(by_gain - solution.u[20][0]) < 1e-12 &&
         proxlq::kkt_residual(problem, solution).dual < 1e-12;
}

bool solves_qp() {
  proxlq::qp::Problem<double> problem(double_integrator());
  problem.limits[0].Gx = Eigen::RowVector2d(0.25, 0);
  problem.limits[0].Gu.setOnes(1, 1);
  problem.limits[0].rows.lower.setZero(1);
  proxlq::qp::Solution<double> solution(problem);
  return proxlq::qp::Solver<double>(problem).solve(problem, solution) && std::abs(solution.u[0][0] + 0.25) < 1e-8;
}

bool prints_sizes() {
  proxlq::Problem<double> problem = double_integrator();
  proxlq::Solver<double> solver(problem);
  proxlq::Solution<double> solution(problem);
  problem.stages[7].q[0] = NAN;
  if (std::string(solver.solve(problem, solution).message()).find("at stage 7:") == std::string::npos) return false;
  try {
    solver.feedback(problem, -1);
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find("stage -1 is out of range; it must be between 0 and 49") != std::string::npos;
  }
  return false;
}

struct Oscillator : nl::ContinuousModel<double> {
  static constexpr int nx = 2, nu = 2;

  void rate(const Vector& x, const Vector& u, Vector& xdot, nl::Scratch& /*scratch*/) const override {
    xdot << x[1] + 2 * u[1], u[0] - 3 * std::sin(x[0]);
  }
  void jacobians(const Vector& x, const Vector& /*u*/, Matrix& A, Matrix& B, nl::Scratch& /*scratch*/) const override {
    A << 0, 1, -3 * std::cos(x[0]), 0;
    B << 0, 2, 1, 0;
  }
};

struct Effort : nl::StageModel<double> {
  explicit Effort(int nu) : StageModel({2, nu, nl::Dynamics::none}) {}

  void evaluate(const nl::Point<double>& at, nl::Values<double>& out, nl::Scratch& /*scratch*/) const override {
    out.cost = (at.x.squaredNorm() + at.u.squaredNorm()) / 2;
  }
  void differentiate(const nl::Point<double>& at, nl::Derivatives<double>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.q = at.x, out.r = at.u;
    out.Q.setIdentity(), out.R.setIdentity();
  }
};

bool solves_nonlinear() {
  const auto stage = nl::rk4(std::make_shared<Oscillator>(), std::make_shared<Effort>(2), 0.1);
  const nl::Problem<double> problem(Eigen::Vector2d(1, 0.5), 20, stage, std::make_shared<Effort>(0));
  nl::Trajectory<double> trajectory(problem);
  return nl::check_derivatives(*stage, problem.x0, problem.x0) &&
         nl::Solver<double>(problem).solve(problem, trajectory);
}

}  // namespace

int main() {
  const bool right = report("the LQ problem", solves_lq()) && report("the QP", solves_qp()) &&
                     report("a message", prints_sizes()) && report("the nonlinear problem", solves_nonlinear());
  if (right) std::puts("right under Eigen's settings and foreign macros");
  return right ? 0 : 1;
}
