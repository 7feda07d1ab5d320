// The feedback gain and the adjoint, against finite differences.

#include "fixtures.hpp"
#include "support/transfers.hpp"

using namespace proxlq;
using namespace proxlq::test;

namespace {

constexpr double kStep = 1e-5;

/// Few limits act, so that their gradients are independent and the solution is smooth in the data.
QpFixture<double> smooth_case(Random& random, int legs, bool fixed_matrices) {
  const Dynamics dynamics = random.chance(0.5) ? Dynamics::implicit_form : Dynamics::explicit_form;
  qp::Problem<double> problem(random_problem(random, uniform_dims(4, {3, 4, 1}), dynamics));
  for (Index t = 0; t < 4; ++t) {
    qp::Limits<double>& limits = problem.limits[t];
    limits.u.lower = Eigen::Vector4d(-0.05, -100, -100, -100), limits.u.upper = -limits.u.lower;
    limits.x = {Vector<double>::Constant(3, -0.2), Vector<double>::Constant(3, 0.2), Vector<double>::Constant(3, 0.01),
                Vector<double>::Constant(3, 2)};
    limits.x.upper_soft_linear.setConstant(3, 0.02), limits.x.lower_soft_quadratic.setConstant(3, 1);
    limits.Gx = random.matrix(1, 3), limits.Gu = random.matrix(1, 4);
    limits.rows = {Vector<double>::Constant(1, -0.1), Vector<double>::Constant(1, 0.1), {}, {}};
  }
  qp::Options options;
  options.lq.legs = legs;
  options.tolerance = 1e-12;
  options.fixed_matrices = fixed_matrices;
  return QpFixture<double>(problem, options);
}

double dot(const Solution<double>& a, const Solution<double>& b) {
  double sum = 0;
  for (std::size_t t = 0; t < a.x.size(); ++t) {
    sum += a.x[t].dot(b.x[t]) + a.costate[t].dot(b.costate[t]) + a.multiplier[t].dot(b.multiplier[t]) +
           (t < a.u.size() ? a.u[t].dot(b.u[t]) : 0);
  }
  return sum;
}

}  // namespace

TEST_CASE("the feedback gain is the derivative of u_0 in x_0", "[qp]") {
  Random random(GENERATE(range(0, 10)));
  QpFixture<double> run = smooth_case(random, GENERATE(1, 2), GENERATE(false, true));
  REQUIRE(run.solve());
  const Matrix<double> K = run.solver.feedback(run.problem, 0);
  if (run.solution.u_multiplier[0][0] != 0) CHECK(K.row(0).norm() == 0);
  const Vector<double> before = run.solution.u[0];
  const Vector<double> direction = random.matrix(3, 1);
  run.problem.g0 += kStep * direction;
  REQUIRE(run.solve());
  CHECK(((run.solution.u[0] - before) / kStep - K.lazyProduct(direction)).norm() < 1e-4 * (1 + K.norm()));
}

TEST_CASE("the adjoint is the gradient in every block and limit", "[qp]") {
  Random random(GENERATE(range(0, 6)));
  QpFixture<double> run = smooth_case(random, GENERATE(1, 2), GENERATE(false, true));
  REQUIRE(run.solve());
  Solution<double> loss(run.problem);
  for (auto* series : {&loss.x, &loss.u, &loss.costate, &loss.multiplier}) {
    for (Vector<double>& part : *series) part = random.matrix(part.size(), 1);
  }
  qp::Problem<double> gradient = run.problem;
  REQUIRE(run.solver.adjoint(run.problem, run.solution, loss, gradient));

  // The last digits of the differences must not depend on the solves before.
  qp::Options options = run.solver.options();
  options.fixed_matrices = false;
  run.solver.set_options(options);
  const auto check = [&](const char* name, auto& block, const auto& slope, bool symmetric = false) {
    if (block.size() == 0) return;
    Matrix<double> direction = random.matrix(block.rows(), block.cols());
    if (symmetric) direction += direction.transpose().eval();
    const Matrix<double> kept = block;
    const auto loss_at = [&](double step) {
      block = kept + step * direction;
      REQUIRE(run.solve());
      return dot(loss, run.solution);
    };
    const double difference = (loss_at(kStep) - loss_at(-kStep)) / (2 * kStep);
    block = kept;
    CAPTURE(name);
    CHECK(slope.cwiseProduct(direction).sum() == Approx(difference).epsilon(1e-4).margin(1e-5));
  };
  for (Index t = 0; t < 4; ++t) {
    Stage<double>& s = run.problem.stages[t];
    const Stage<double>& ds = gradient.stages[t];
    check("Q", s.Q, ds.Q, true), check("R", s.R, ds.R, true), check("S", s.S, ds.S), check("A", s.A, ds.A),
        check("B", s.B, ds.B);
    check("E", s.E, ds.E), check("C", s.C, ds.C), check("D", s.D, ds.D), check("r", s.r, ds.r), check("f", s.f, ds.f),
        check("h", s.h, ds.h);
    qp::Limits<double>& l = run.problem.limits[t];
    const qp::Limits<double>& dl = gradient.limits[t];
    check("Gx", l.Gx, dl.Gx), check("Gu", l.Gu, dl.Gu);
    for (const auto kind : {&qp::Limits<double>::x, &qp::Limits<double>::u, &qp::Limits<double>::rows}) {
      check("lower", (l.*kind).lower, (dl.*kind).lower), check("upper", (l.*kind).upper, (dl.*kind).upper);
      check("linear", (l.*kind).soft_linear, (dl.*kind).soft_linear),
          check("quadratic", (l.*kind).soft_quadratic, (dl.*kind).soft_quadratic);
      check("upper linear", (l.*kind).upper_soft_linear, (dl.*kind).upper_soft_linear);
      check("lower quadratic", (l.*kind).lower_soft_quadratic, (dl.*kind).lower_soft_quadratic);
    }
  }
}

TEST_CASE("the gain is exact where a terminal state is held, by rows or by limits", "[qp]") {
  const auto [horizon, step] = GENERATE(std::pair{3, 0.01}, std::pair{20, 0.001}, std::pair{60, 0.1});
  const int form = GENERATE(range(0, 4));
  Problem<double> transfer = chain_transfer(2, horizon, step, 1, 1);
  Solver<double> core(transfer);
  REQUIRE(core.factor(transfer, {}));
  const Matrix<double> truth = core.feedback(transfer, 1);
  if (form > 0)
    transfer.stages.back().C.resize(0, 2), transfer.stages.back().D.resize(0, 0), transfer.stages.back().h.resize(0);
  qp::Problem<double> problem(transfer);
  qp::Limits<double>& last = problem.limits.back();
  const qp::Range<double> goal{Eigen::Vector2d(1, 0), Eigen::Vector2d(1, 0), {}, {}};
  if (form == 1) last.x = goal;
  if (form == 2) last.Gx = Matrix<double>::Identity(2, 2), last.rows = goal;
  if (form == 3) last.x = {Eigen::Vector2d(1, -1), Eigen::Vector2d(2, 0), {}, {}};
  if (form == 3) problem.stages.back().q << 0, -1;  // It pushes the speed against its limit.
  qp::Options options;
  options.lq.legs = GENERATE(1, 3);
  CAPTURE(horizon, form, options.lq.legs);
  QpFixture<double> run(problem, options);
  REQUIRE(run.solve());
  CHECK((run.solver.feedback(run.problem, 1) - truth).cwiseQuotient(truth).norm() < 1e-9);
}

TEST_CASE("where more limits meet than there are controls, the derivatives are those of the problem", "[qp]") {
  // A tank is filled at the highest rate, and is full after exactly `filled` steps.
  const Index filled = GENERATE(2, 5, 150);
  qp::Problem<double> problem(filled, 1, 1);
  for (Index t = 0; t <= filled; ++t) {
    Stage<double>& stage = problem.stages[t];
    stage.Q << 1;
    stage.q << -1000;
    problem.limits[t].x.upper = one(static_cast<double>(filled));
    if (t < filled) stage.A = stage.B = stage.R = one(1), problem.limits[t].u.upper = one(1);
  }
  qp::Options options;
  options.fixed_matrices = GENERATE(false, true);
  QpFixture<double> run(problem, options);
  REQUIRE(run.solve());
  Solution<double> loss(problem);
  loss.u[0] << 1;
  qp::Problem<double> gradient = problem;
  REQUIRE(run.solver.adjoint(problem, run.solution, loss, gradient));
  CHECK(gradient.limits[0].u.upper[0] == Approx(1));
  CHECK(gradient.limits[filled].x.upper[0] == Approx(0).margin(1e-7));
  CHECK(gradient.g0[0] == Approx(0).margin(1e-7));
  CHECK(run.solver.feedback(problem, 0)(0, 0) == 0);

  // The last control has a kink: a higher start takes it off its bound, and a lower one does not.
  loss.u[0] << 0, loss.u[filled - 1] << 1;
  REQUIRE(run.solver.adjoint(problem, run.solution, loss, gradient));
  CHECK(std::min(std::abs(gradient.g0[0]), std::abs(gradient.g0[0] + 1)) < 1e-7);
}

TEST_CASE("the adjoint holds states that are hard to move", "[qp]") {
  // A car that cannot reverse stands, with its goal behind it.
  const Problem<double> chain = chain_transfer(3, GENERATE(10, 40), GENERATE(0.002, 0.02), 1, 1);
  qp::Problem<double> problem(chain.horizon(), 3, 1);
  Solution<double> loss(problem);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    Stage<double>& stage = problem.stages[t];
    stage.Q.setIdentity();
    problem.limits[t].x.lower = Eigen::Vector3d(-1e30, 0, -1e30);
    if (t < problem.horizon()) stage.A = chain.stages[t].A, stage.B = chain.stages[t].B, stage.R << 0.1, loss.u[t] << 1;
  }
  problem.g0 << 1, 0, 0;
  QpFixture<double> run(problem);
  REQUIRE(run.solve());
  qp::Problem<double> gradient = problem;
  REQUIRE(run.solver.adjoint(problem, run.solution, loss, gradient));
  for (Index t = 0; t < problem.horizon(); ++t) CHECK(gradient.stages[t].R(0, 0) == Approx(0).margin(1e-6));
}
