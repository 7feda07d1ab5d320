#include <proxlq/nonlinear.hpp>

#include <cmath>
#include <cstdio>

namespace nl = proxlq::nonlinear;

// x' = x + u at the cost (x^2 + u^2) / 2. With N = 3, the first control is -8/13 of the state.
struct Step : nl::StageModel<double> {
  explicit Step(bool last) : StageModel({1, last ? 0 : 1, last ? nl::Dynamics::none : nl::Dynamics::next_state}) {}

  void evaluate(const nl::Point<double>& at, nl::Values<double>& out, nl::Scratch& /*scratch*/) const override {
    out.cost = (at.x.squaredNorm() + at.u.squaredNorm()) / 2;
    if (at.u.size() > 0) out.dynamics = at.x + at.u;
  }

  void differentiate(const nl::Point<double>& at, nl::Derivatives<double>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.q = at.x, out.r = at.u;
    for (proxlq::Matrix<double>* block : {&out.Q, &out.R, &out.A, &out.B}) block->setOnes();
  }
};

int main() {
  const nl::Problem<double> problem(Eigen::VectorXd::Constant(1, 13), 3, std::make_shared<Step>(false),
                                    std::make_shared<Step>(true));
  nl::Trajectory<double> trajectory(problem);
  const nl::Result result = nl::Solver<double>(problem).solve(problem, trajectory);
  std::printf("%s: u_0 = %g\n", result.message(), trajectory.u[0][0]);
  return result && std::abs(trajectory.u[0][0] + 8) < 1e-5 ? 0 : 1;
}
