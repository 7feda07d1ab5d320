// The integrators' orders and derivatives, stiff models, algebraic states and moves.
#include "nlp/fixtures.hpp"
#include "support/allocations.hpp"

namespace stiff_models {
namespace {

namespace nl = proxlq::nonlinear;
using Eigen::MatrixXd;
using Eigen::Vector2d;
using Eigen::VectorXd;
using Model = nl::ModelPtr<double>;

VectorXd single(double value) { return VectorXd::Constant(1, value); }

const auto swing = nl::autodiff_rate<2, 1>([](const auto& x, const auto& u, auto& xdot) {
  using std::sin;
  xdot << x[1], u[0] * x[0] - sin(x[0]) - x[1] * x[1] * x[1] / 4;
});

/// The same, with z = sin(x_0) behind an equation that is singular at 0.
const auto swing_dae = nl::autodiff_rate<3, 1>([](const auto& x, const auto& u, auto& xdot) {
  using std::sin;
  xdot << x[1], u[0] * x[0] - x[2] - x[1] * x[1] * x[1] / 4, x[2] * x[2] * x[2] - sin(x[0]) * sin(x[0]) * sin(x[0]);
});

const Model effort = nl::autodiff_stage<2, 1, nl::Dynamics::none, 0, 1>([](const auto& at, auto& out) {
  out.cost = at.x.squaredNorm() + at.u[0] * at.u[0] * (1 + at.x[0]),
  out.inequalities << at.x[0] * at.x[1] * at.u[0] - 5;
});

const VectorXd kStart = Vector2d(1, -0.3), kPush = single(0.4);

VectorXd next_state(const Model& stage) {
  nl::Values<double> values(stage->shape());
  stage->evaluate({kStart, kPush, kStart}, values, *stage->make_scratch());
  return values.dynamics;
}

/// Its first derivatives, and all of its Lagrangian's Hessian against differences of those.
void check_all_derivatives(const Model& stage, const VectorXd& x, const VectorXd& u) {
  const nl::Shape<double>& shape = stage->shape();
  const auto report = nl::check_derivatives(*stage, x, u);
  CAPTURE(report.message());
  CHECK(report);
  const VectorXd w = VectorXd::LinSpaced(shape.next_nx(), 1, -2), m = VectorXd::LinSpaced(shape.inequalities, 2, 3);
  MatrixXd hessian(shape.variables(), shape.variables());
  const auto gradient = [&](const VectorXd& v) {
    proxlq::detail::nlp::InnerCall<double> call(*stage);
    call.x = v.head(x.size()), call.u = v.tail(u.size());
    call.evaluate(), call.differentiate();
    REQUIRE(call.find_curvature({{w.data(), w.size()}, {nullptr, 0}, {m.data(), m.size()}, 1}));
    const nl::Derivatives<double>& d = call.derivatives;
    hessian << d.Q, d.S, d.S.transpose(), d.R;
    hessian += call.hessian;
    VectorXd sum(v.size());
    sum << d.q + d.A.transpose() * w + d.Gx.transpose() * m, d.r + d.B.transpose() * w + d.Gu.transpose() * m;
    return sum;
  };
  VectorXd v(shape.variables());
  v << x, u;
  MatrixXd measured(v.size(), v.size());
  for (Eigen::Index j = 0; j < v.size(); ++j) {
    const VectorXd step = 1e-5 * VectorXd::Unit(v.size(), j);
    measured.col(j) = (gradient(v + step) - gradient(v - step)) / 2e-5;
  }
  gradient(v);
  CHECK((hessian - measured).norm() < 1e-7 * (1 + measured.norm()));
}

const auto lag = nl::autodiff_rate<1, 1>([](const auto& x, const auto& u, auto& xdot) { xdot = 30 * (u - x); });
const Model lag_cost = nl::autodiff_stage<1, 1>(
    [](const auto& at, auto& out) { out.cost = (at.x[0] - 1) * (at.x[0] - 1) + at.u[0] * at.u[0] / 100; });
const Model lag_end =
    nl::autodiff_stage<1, 0>([](const auto& at, auto& out) { out.cost = (at.x[0] - 1) * (at.x[0] - 1); });

}  // namespace

TEST_CASE("each integrator has its order in the number of steps, and exact derivatives") {
  using Steps = proxlq::Index;
  const std::vector<std::pair<int, std::function<Model(Steps)>>> schemes{
      {4, [](Steps n) { return nl::rk4(swing, effort, 0.8, n); }},
      {1, [](Steps n) { return nl::semi_implicit_euler(swing, effort, 0.8, n); }},
      {2, [](Steps n) { return nl::implicit_midpoint(swing, effort, 0.8, n); }},
      {1, [](Steps n) { return nl::radau(swing, effort, 0.8, n, {1}); }},
      {3, [](Steps n) { return nl::radau(swing, effort, 0.8, n, {3}); }},
      {5, [](Steps n) { return nl::radau(swing, effort, 0.8, n); }},
      {5, [](Steps n) {
         return nl::radau(swing_dae, effort, 0.8, n, {5, 1});
       }}};
  const VectorXd truth = next_state(nl::rk4(swing, effort, 0.8, 2000));
  for (const auto& scheme : schemes) {
    CAPTURE(scheme.first);
    const auto error = [&](Steps n) { return (next_state(scheme.second(n)) - truth).norm(); };
    CHECK(std::log2(error(8) / error(16)) == Approx(scheme.first).margin(0.2));
    check_all_derivatives(scheme.second(3), kStart, kPush);
  }
  CHECK_THROWS_WITH(nl::rk4(swing, effort, 0.8, 0), contains("steps is 0"));
  CHECK_THROWS_WITH(nl::radau(swing, effort, 0.8, 1, {4}), contains("1, 3 or 5"));
}

TEST_CASE("algebraic states in a cost, and moves, have exact derivatives") {
  const auto terms =
      nl::with_algebraic_states(nl::autodiff_stage<2, 2, nl::Dynamics::none, 1, 1>([](const auto& at, auto& out) {
                                  using std::exp;
                                  out.cost = at.u[1] * at.u[1] * at.x[1], out.inequalities << at.u[0] * at.u[1];
                                  out.equalities << exp(at.u[1]) + at.u[1] * at.u[0] - 50 * at.x[0];
                                }),
                                1);
  check_all_derivatives(terms, kStart, kPush);
  check_all_derivatives(nl::with_moves(nl::radau(swing, terms, 0.3), single(2)), Eigen::Vector3d(1, -0.3, 0.1), kPush);
}

TEST_CASE("an unstable step of RK4 is named, and radau or more steps cure it") {
  const auto solve = [](const Model& stage, double& first) {
    const nl::Problem<double> problem(single(0), 10, stage, lag_end);
    nl::Trajectory<double> plan(problem);
    const nl::Result result = nl::Solver<double>(problem).solve(problem, plan);
    return first = plan.u[0][0], std::string(result.warning != nullptr ? result.warning : "");
  };
  double first = 0;
  CHECK_THAT(solve(nl::rk4(lag, lag_cost, 0.1), first), contains("radau"));
  CHECK_THAT(solve(nl::rk4(lag, lag_cost, 0.2, 2), first), contains("radau"));
  CHECK(solve(nl::rk4(lag, lag_cost, 0.09), first).empty());
  for (const auto& stage : {nl::rk4(lag, lag_cost, 0.1, 20), nl::radau(lag, lag_cost, 0.1, 4)}) {
    CHECK(solve(stage, first).empty());
    CHECK(first == Approx(1.04141).margin(1e-4));
  }
}

TEST_CASE("a stiff loop keeps its moves within their limits, and allocates nothing") {
  const auto stage = nl::with_moves(nl::radau(lag, lag_cost, 0.1), single(0.01));
  stage->bound_inequality(0, -0.2, 0.2);
  nl::Problem<double> problem(Vector2d(0, 0), 10, stage, nl::with_moves(lag_end, single(0)));
  nl::Trajectory<double> plan(problem);
  nl::Solver<double> solver(problem);
  for (int cycle = 1; cycle <= 4; ++cycle) {
    nl::Result result;
    CHECK(proxlq::test::count_allocations([&] { result = solver.solve(problem, plan); }) == 0);
    REQUIRE(result);
    CHECK(plan.u[0][0] == Approx(0.2 * cycle).margin(1e-5));
    solver.shift(problem, plan);
  }
}

}  // namespace stiff_models
