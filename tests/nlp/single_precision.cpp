// The optimizer in float, against itself in double.

#include <cmath>
#include <memory>
#include <proxlq/nonlinear.hpp>

#include "support/catch.hpp"

namespace single_precision {

namespace nl = proxlq::nonlinear;
using proxlq::Vector;

/// A pendulum, as (angle, rate), that is drawn toward an angle of 1.
template <class Scalar>
struct Pendulum : nl::StageModel<Scalar> {
  static constexpr Scalar kStep = Scalar(0.1);

  explicit Pendulum(bool terminal)
      : nl::StageModel<Scalar>({2, terminal ? 0 : 1, terminal ? nl::Dynamics::none : nl::Dynamics::next_state}) {}

  void evaluate(const nl::Point<Scalar>& at, nl::Values<Scalar>& out, nl::Scratch& /*scratch*/) const override {
    out.cost = ((at.x[0] - 1) * (at.x[0] - 1) + at.x[1] * at.x[1]) / 2;
    if (at.u.size() == 0) return;
    out.cost += at.u[0] * at.u[0] / 20;
    out.dynamics << at.x[0] + kStep * at.x[1], at.x[1] + kStep * (at.u[0] - std::sin(at.x[0]));
  }

  void differentiate(const nl::Point<Scalar>& at, nl::Derivatives<Scalar>& out,
                     nl::Scratch& /*scratch*/) const override {
    out.q << at.x[0] - 1, at.x[1];
    out.Q(0, 0) = out.Q(1, 1) = 1;
    if (at.u.size() == 0) return;
    out.r[0] = at.u[0] / 10;
    out.R(0, 0) = Scalar(0.1);
    out.A << 1, kStep, -kStep * std::cos(at.x[0]), 1;
    out.B(1, 0) = kStep;
  }
};

template <class Scalar>
nl::Trajectory<Scalar> swing() {
  const auto running = std::make_shared<Pendulum<Scalar>>(false);
  running->bound_control(0, -1, 1);
  const nl::Problem<Scalar> problem(Vector<Scalar>::Zero(2), 40, running, std::make_shared<Pendulum<Scalar>>(true));
  nl::Trajectory<Scalar> trajectory(problem);
  REQUIRE(nl::Solver<Scalar>(problem).solve(problem, trajectory));
  return trajectory;
}

TEST_CASE("float finds the trajectory that double does, with its active bound") {
  const nl::Trajectory<float> narrow = swing<float>();
  const nl::Trajectory<double> wide = swing<double>();
  CHECK(wide.u[0][0] == Approx(1).margin(1e-6));
  for (std::size_t t = 0; t < wide.u.size(); ++t) CHECK(narrow.u[t][0] == Approx(wide.u[t][0]).margin(1e-2));
}

}  // namespace single_precision
