// Automatic derivatives, against finite differences.
#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

/// Second differences of values have few digits, so the curvature is also held against differences of the Jacobians.
void expect_exact(const nl::ModelPtr<double>& model, const VectorXd& x, const VectorXd& u, const VectorXd& next = {}) {
  const auto check = nl::check_derivatives(*model, x, u, next, {0, true});
  INFO(check.message());
  CHECK(check.passed);

  const nl::Shape<double>& shape = model->shape();
  Random random(4);
  const VectorXd a = random.vector(shape.next_nx()), b = random.vector(shape.equalities),
                 c = random.vector(shape.inequalities);
  const auto scratch = model->make_scratch();
  const auto gradient = [&](const VectorXd& z) {
    Values values(shape);
    Derivatives d(shape);
    const VectorXd state = z.head(x.size()), control = z.segment(x.size(), u.size()), after = z.tail(next.size());
    model->evaluate({state, control, after}, values, *scratch);
    model->differentiate({state, control, after}, d, *scratch);
    VectorXd sum(z.size());
    sum << d.A.transpose() * a + d.C.transpose() * b + d.Gx.transpose() * c,
        d.B.transpose() * a + d.D.transpose() * b + d.Gu.transpose() * c, d.E.transpose() * a;
    return sum;
  };
  const VectorXd z = (VectorXd(shape.variables()) << x, u, next).finished();
  MatrixXd expected(z.size(), z.size()), given = MatrixXd::Zero(z.size(), z.size());
  for (Index j = 0; j < z.size(); ++j) {
    const VectorXd move = 1e-6 * VectorXd::Unit(z.size(), j);
    expected.col(j) = (gradient(z + move) - gradient(z - move)) / 2e-6;
  }
  gradient(z);
  model->add_curvature({x, u, next}, {{a.data(), a.size()}, {b.data(), b.size()}, {c.data(), c.size()}}, given,
                       *scratch);
  CHECK((given - expected).norm() <= 1e-8 * (1 + expected.norm()));
}

}  // namespace

TEST_CASE("every function of a jet has the value and both derivatives of the plain one") {
  const auto stage = nl::autodiff_stage<2, 1, nl::Dynamics::none, 32>([](const auto& at, auto& out) {
    using std::abs, std::acos, std::acosh, std::asin, std::asinh, std::atan, std::atan2, std::atanh, std::cbrt,
        std::cos, std::cosh, std::erf, std::exp, std::expm1, std::fmax, std::fmin, std::hypot, std::log, std::log10,
        std::log1p, std::log2, std::pow, std::sin, std::sinh, std::sqrt, std::tan, std::tanh;
    const auto a = at.x[0] * at.u[0], b = at.x[1] / at.u[0];
    out.equalities << abs(b), acos(a), acosh(2 + a), asin(a), asinh(b), atan(b), atan2(a, b), atan2(b, a), atanh(a),
        cbrt(a), cos(b), cosh(b), erf(b), exp(b), expm1(b), fmax(a, b), fmin(a, 1.0), hypot(a, b), log(a), log10(a),
        log1p(a), log2(a), pow(b, 3), pow(2.5, b), pow(a, b), sin(b), sinh(b), sqrt(a), tan(a), tanh(b), 2 / b - 1,
        (3 - a) * -b / 4;
    out.cost = a < b ? a * a : a * b + at.x[0] * at.x[1];
  });
  expect_exact(stage, Vector2d(0.7, GENERATE(-0.9, 0.2, 1.1)), scalar(0.8));
}

TEST_CASE("jets mix with Eigen's plain matrices, in implicit dynamics of another size") {
  Eigen::Matrix<double, 2, 3> M;
  M << 1, 2, 3, -1, 0.5, 2;
  const auto stage = nl::autodiff_stage<3, 3, nl::Dynamics::residual, 1, 1, 2>([M](const auto& at, auto& out) {
    out.cost = at.x.dot(at.u) + (M * at.x).squaredNorm();
    out.dynamics = M * at.x.cross(at.u) - 2 * at.next * at.next.norm();
    out.equalities[0] = at.u.array().sin().sum();
    out.inequalities[0] = at.x.normalized()[1];
  });
  CHECK(stage->shape().variables() == 8);
  expect_exact(stage, Vector3d(0.3, -0.5, 0.8), Vector3d(1, 0.4, -0.2), Vector2d(0.6, -1.1));
}

TEST_CASE("a power of zero, and the root of a constant zero, have finite derivatives") {
  const auto stage = nl::autodiff_stage<1, 0>([](const auto& at, auto& out) {
    using std::pow, std::sqrt;
    out.cost = pow(at.x[0], 2) + pow(at.x[0], 1) + pow(at.x[0], 0) + sqrt(0 * at.x[0]);
  });
  expect_exact(stage, scalar(0), VectorXd());
}
