// Derivatives through Eigen, at the points where its routines see a zero.
#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <proxlq/nonlinear/autodiff.hpp>
#include <proxlq/nonlinear/rotations.hpp>

#include "support/catch.hpp"

namespace {

template <class T, int Rows, int Cols = Rows>
using Fixed = Eigen::Matrix<T, Rows, Cols>;

/// Both derivatives of a vector function of two variables, against central differences of its plain values.
template <class Function>
void expect_derivatives(const Function& function, double a = 0, double b = 0) {
  using Dual = proxlq::detail::nlp::Jet<double, 2, true>;
  constexpr double h = 1e-4;
  const auto jets = function(Dual::variable(a, 0), Dual::variable(b, 1));
  const auto at = [&](int i, int j) -> Eigen::VectorXd { return function(a + i * h, b + j * h); };
  Eigen::MatrixXd expected(jets.size(), 6), found(jets.size(), 6);
  expected << at(0, 0), (at(1, 0) - at(-1, 0)) / (2 * h), (at(0, 1) - at(0, -1)) / (2 * h),
      (at(1, 0) - 2 * at(0, 0) + at(-1, 0)) / (h * h), (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / (4 * h * h),
      (at(0, 1) - 2 * at(0, 0) + at(0, -1)) / (h * h);
  for (Eigen::Index i = 0; i < jets.size(); ++i) {
    const Dual& jet = jets[i];
    found.row(i) << jet.value, jet.gradient[0], jet.gradient[1], jet.hessian[0], jet.hessian[1], jet.hessian[2];
  }
  CHECK(expected.middleCols(1, 2).norm() > 0.1);
  CHECK((found - expected).norm() < 1e-5 * (1 + expected.norm()));
}

/// solve(M, b), where M is the identity at the origin, and all but one entry of b are zero.
template <class Solve>
void expect_derivatives_of_solve(const Solve& solve) {
  expect_derivatives([&](auto a, auto b) {
    using T = decltype(a);
    Fixed<T, 9> M = Fixed<T, 9>::Identity();
    M(0, 4) = M(4, 0) = a, M(2, 8) = M(8, 2) = a + b, M(4, 4) += b;
    Fixed<T, 9, 1> right = Fixed<T, 9, 1>::Zero();
    right[0] = b, right[2] = 1, right[7] = a;
    if constexpr (std::is_same_v<T, double>) {
      return Fixed<T, 9, 1>(M.llt().solve(right));
    } else {
      return Fixed<T, 9, 1>(solve(M, right));
    }
  });
}

TEST_CASE("a linear solve has its derivatives at a zero right side and at the identity", "[autodiff]") {
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return M.llt().solve(b).eval(); });
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return M.ldlt().solve(b).eval(); });
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return M.partialPivLu().solve(b).eval(); });
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return M.fullPivLu().solve(b).eval(); });
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return M.householderQr().solve(b).eval(); });
  expect_derivatives_of_solve([](const auto& M, const auto& b) { return (M.inverse() * b).eval(); });
}

TEST_CASE("large matrices of jets multiply with plain numbers", "[autodiff]") {
  const Fixed<double, 9> plain = Fixed<double, 81, 1>::LinSpaced(-1, 2).reshaped(9, 9);
  expect_derivatives([&](auto a, auto b) {
    using T = decltype(a);
    Fixed<T, 9> M = Fixed<T, 9>::Identity();
    M(1, 5) = a, M(7, 2) = a * b + b;
    const Fixed<T, 9> product = M * plain + 2.0 * plain.transpose() * M;
    const Fixed<T, 9, 1> column = product.col(2) + product.col(5), weights = plain * column / 100.0;
    return Fixed<T, 9, 1>(weights + product * plain.col(1) + plain.transpose() * column + M.transpose() * plain.col(0) +
                          (a * M) * plain.col(3) + b * (M * plain.col(4)) + (M * a) * plain.col(8));
  });
}

TEST_CASE("rotation vectors have their derivatives at every angle", "[autodiff]") {
  const double angle = GENERATE(0.0, 1e-9, 0.19, 0.21, 3.0);
  const Eigen::Vector3d axis = Eigen::Vector3d(2, -1, 2) / 3;
  const Eigen::Quaterniond turn(Eigen::AngleAxisd(angle, axis));
  CHECK((proxlq::nonlinear::rotation_exp(angle * axis).coeffs() - turn.coeffs()).norm() < 1e-15);
  CHECK((proxlq::nonlinear::rotation_log(Eigen::Quaterniond(-2 * turn.coeffs())) - angle * axis).norm() < 1e-14);
  const auto turned = [](auto a, auto b) {
    return proxlq::nonlinear::rotation_exp(Fixed<decltype(a), 3, 1>(a, b, a * b));
  };
  expect_derivatives([&](auto a, auto b) { return turned(a, b).coeffs().eval(); }, angle);
  expect_derivatives([&](auto a, auto b) { return proxlq::nonlinear::rotation_log(turned(a, b) * turned(b, b)); },
                     angle);
}

}  // namespace
