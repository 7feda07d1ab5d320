#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

VectorXd plus(const nl::Manifold<double>& space, const VectorXd& x, const VectorXd& dx) {
  VectorXd y(space.size());
  space.integrate(x, dx, y);
  return y;
}

VectorXd minus(const nl::Manifold<double>& space, const VectorXd& y, const VectorXd& x) {
  VectorXd dx(space.tangent_size());
  space.difference(x, y, dx);
  return dx;
}

/// The Jacobian at zero of a function between tangent spaces.
MatrixXd numerical_jacobian(Index size, const std::function<VectorXd(const VectorXd&)>& f) {
  MatrixXd jacobian(size, size);
  for (Index j = 0; j < size; ++j) {
    jacobian.col(j) = (f(1e-6 * VectorXd::Unit(size, j)) - f(-1e-6 * VectorXd::Unit(size, j))) / 2e-6;
  }
  return jacobian;
}

/// xdot = x^2 u: from x = 1 with u = -1, x(t) = 1 / (1 + t).
struct Decay : nl::ContinuousModel<double> {
  void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& /*scratch*/) const override {
    xdot[0] = x[0] * x[0] * u[0];
  }
};

/// The integrators learn the sizes of such a model at run time.
using Continuous = std::shared_ptr<const nl::ContinuousModel<double>>;

Continuous any_size_cartpole() { return cartpole::motion(); }

std::vector<nl::ModelPtr<double>> under_each_scheme(const Continuous& model, const nl::ModelPtr<double>& terms) {
  return {nl::rk4(model, terms, 0.2), nl::semi_implicit_euler(model, terms, 0.2),
          nl::implicit_midpoint(model, terms, 0.2)};
}

void expect_right_derivatives(const Model& model, bool exact_cost_hessian) {
  Random random(11);
  const nl::Manifold<double>& space = *model.shape().space;
  const auto state = [&] { return plus(space, space.neutral(), random.vector(space.tangent_size())); };
  const VectorXd x = state();
  const VectorXd next = state();
  const auto check = nl::check_derivatives(model, x, random.vector(model.shape().nu), next, {1e-6, exact_cost_hessian});
  INFO(check.message());
  CHECK(check.passed);
}

}  // namespace

TEST_CASE("each manifold's operations and Jacobians agree with one another") {
  const Space chosen = GENERATE(as<Space>{}, flat(3), std::make_shared<nl::Attitude<double>>(2),
                                std::make_shared<nl::FloatingBase<double>>(3));
  const double length = GENERATE(0.0, 1e-9, 1e-3, 0.5, 1.7);
  const nl::Manifold<double>& m = *chosen;
  const Index n = m.tangent_size();
  Random random(2);
  const VectorXd x = plus(m, m.neutral(), 2 * random.vector(n));
  const VectorXd dx = length * random.vector(n);
  const VectorXd y = plus(m, x, dx);
  CHECK((minus(m, y, x) - dx).norm() < 1e-14);
  for (const nl::Argument argument : {nl::Argument::first, nl::Argument::second}) {
    const bool first = argument == nl::Argument::first;
    MatrixXd of_integrate = MatrixXd::Identity(n, n);
    MatrixXd of_difference = of_integrate;
    m.chain_integrate(x, dx, argument, of_integrate);
    m.chain_difference(x, y, argument, of_difference);
    const auto integrate = [&](const VectorXd& e) {
      return minus(m, first ? plus(m, plus(m, x, e), dx) : plus(m, x, dx + e), y);
    };
    const auto difference = [&](const VectorXd& e) {
      return first ? minus(m, y, plus(m, x, e)) : minus(m, plus(m, y, e), x);
    };
    CHECK((of_integrate - numerical_jacobian(n, integrate)).norm() < 1e-8);
    CHECK((of_difference - numerical_jacobian(n, difference)).norm() < 1e-8);
  }
}

TEST_CASE("a floating base that turns as it goes forward follows a circle, whatever its quaternion's sign") {
  const nl::FloatingBase<double> space;
  const VectorXd twist = (VectorXd(6) << 1, 0, 0, 0, 0, 1).finished() * cartpole::pi / 2;
  VectorXd end = plus(space, space.neutral(), twist);
  CHECK((end - (VectorXd(7) << 1, 1, 0, 0, 0, std::sqrt(0.5), std::sqrt(0.5)).finished()).norm() < 1e-15);
  end.tail<4>() *= -1;
  CHECK((minus(space, end, space.neutral()) - twist).norm() < 1e-14);
}

TEST_CASE("the derivatives and curvature of every scheme and model are right") {
  const Space rotations = std::make_shared<nl::Attitude<double>>(3);
  const auto effort = cartpole::cost<1>(Vector4d(1, 2, 3, 4));
  for (const auto& stages :
       {under_each_scheme(any_size_cartpole(), effort), under_each_scheme(parking::motion(), parking::street())}) {
    for (const auto& stage : stages) expect_right_derivatives(*stage, true);
  }
  const Continuous body = std::make_shared<RigidBody>();
  const auto terms = std::make_shared<Tracking>(rotations, 3, rotations->neutral(), 1, 1, true);
  for (const auto& stage : under_each_scheme(body, terms)) expect_right_derivatives(*stage, false);
  expect_right_derivatives(*nl::rk4(nl::finite_differences(body, terms->shape()), terms, 0.2), false);
  for (const Family& family : families())
    expect_right_derivatives(*family.nominal.stages[0], family.name != "attitude");
}

TEST_CASE("RK4 is of order 4 and the midpoint rule of order 2") {
  const auto terms = std::make_shared<Tracking>(flat(1), 1, scalar(0), 0, 1);
  terms->bound_control(0, -1, -1);
  const auto decay = nl::finite_differences(std::make_shared<Decay>(), terms->shape());
  const bool implicit = GENERATE(false, true);
  const auto error = [&](int steps) {
    const auto stage = implicit ? nl::implicit_midpoint(decay, terms, 1.0 / steps) : nl::rk4(decay, terms, 1.0 / steps);
    nl::Options options;
    options.tolerance = 1e-11;
    const Problem problem(scalar(1), steps, stage, std::make_shared<Tracking>(flat(1), 0, scalar(0), 0, 0));
    return expect_kkt_point(problem, options).trajectory.x.back()[0] - 0.5;
  };
  CHECK(std::log2(error(10) / error(20)) == Approx(implicit ? 2 : 4).margin(0.1));
}

TEST_CASE("semi-implicit Euler moves at the new velocity") {
  const nl::ModelPtr<double> stage = double_integrator(0, 1).stages[0];
  Values values(stage->shape());
  const VectorXd x = Vector2d(1, 2);
  stage->evaluate({x, scalar(3), x}, values, *stage->make_scratch());
  CHECK((values.dynamics - Vector2d(1.23, 2.3)).norm() < 1e-15);
}

TEST_CASE("the checker names the wrong entry") {
  const VectorXd x = Vector4d(0.3, 0.4, 0.5, 0.6);
  const VectorXd u = Vector2d(0.1, 0.2);
  Hooked stage(parking::problem().stages[0]);
  const auto message = [&](void (*spoil)(Derivatives&), bool exact = false) {
    stage.after_derivatives = spoil;
    return nl::check_derivatives(stage, x, u, {}, {0, exact}).message();
  };
  CHECK_THAT(message([](Derivatives& d) { d.B(3, 1) = 0.2; }), contains("B(3, 1) is 0.2, but should be 0.1"));
  CHECK_THAT(message([](Derivatives& d) { d.Gx(4, 2) += 1e-3; }), contains("Gx(4, 2)"));
  CHECK_THAT(message([](Derivatives& d) { d.q[2] = std::nan(""); }), contains("q(2, 0)"));
  CHECK_THAT(message([](Derivatives& d) { d.Q(2, 1) = 1; }), contains("Q(2, 1)"));
  CHECK_THAT(message([](Derivatives& d) { d.R(1, 1) = 1; }), contains("agree"));
  CHECK_THAT(message([](Derivatives& d) { d.R(1, 1) = 1; }, true), contains("R(1, 1) is 1, but should be 0.1"));
  CHECK_THROWS_WITH(nl::check_derivatives(stage, u, u), contains("x has size 2, expected 4"));

  struct Careless : Hooked {
    Careless() : Hooked(parking::street()) {}
    bool add_curvature(const Point& at, const nl::Weights<double>& w, MatrixXd& H, nl::Scratch& s) const override {
      inner->add_curvature(at, w, H, s);
      H(2, 0) = 0;
      return true;
    }
  };
  CHECK_THAT(nl::check_derivatives(Careless(), x, u).message(), contains("curvature(2, 0)"));
}

TEST_CASE("an integrator rejects what it cannot use") {
  const auto terms = std::make_shared<Tracking>(flat(3), 1, Vector3d::Zero(), 1, 1);
  CHECK_THROWS_WITH(nl::rk4(any_size_cartpole(), terms, 0), contains("dt must be positive"));
  CHECK_THROWS_WITH(nl::rk4(any_size_cartpole(), stiff().stages[0], 1), contains("a stage without dynamics"));
  CHECK_THROWS_WITH(nl::rk4(cartpole::motion(), terms, 1), contains("nx and nu"));
  CHECK_THROWS_WITH(nl::semi_implicit_euler(any_size_cartpole(), terms, 1), contains("as many velocities"));
  const auto bare = nl::rk4(std::make_shared<Decay>(), terms, 1);
  CHECK_THROWS_WITH(nl::check_derivatives(*bare, Vector3d::Zero(), scalar(0)), contains("use finite_differences"));
}
