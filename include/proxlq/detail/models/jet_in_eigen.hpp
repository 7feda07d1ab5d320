// Lets Eigen's matrices hold jets, and mixes them with matrices of plain numbers.
//
// Some of Eigen's routines skip an entry whose value is zero, and so would lose its derivatives. A jet's comparisons
// must go by its value alone, so that a model takes the same branches with and without derivatives. Those routines get
// plain versions here, at the points where Eigen would plug in a BLAS.
#pragma once

#include <Eigen/Core>
#include <Eigen/QR>

#include "proxlq/detail/models/jet.hpp"

namespace proxlq::detail::nlp {

/// A matrix as Eigen's kernels are given it.
template <class Entry, int Order>
struct StridedEntries {
  const Entry* data;
  Eigen::Index stride;

  const Entry& operator()(Eigen::Index i, Eigen::Index j) const {
    return Order == Eigen::ColMajor ? data[i + j * stride] : data[i * stride + j];
  }
};

template <class Entry, class AnyJet, int Mode, int Order>
struct JetSubstitution {
  static void run(Eigen::Index size, const Entry* triangle, Eigen::Index stride, AnyJet* x) {
    constexpr bool kIsLower = (Mode & Eigen::Lower) != 0;
    const StridedEntries<Entry, Order> L{triangle, stride};
    const auto place = [&](Eigen::Index k) { return kIsLower ? k : size - 1 - k; };
    for (Eigen::Index k = 0; k < size; ++k) {
      const Eigen::Index i = place(k);
      for (Eigen::Index done = 0; done < k; ++done) x[i] -= L(i, place(done)) * x[place(done)];
      if constexpr ((Mode & Eigen::UnitDiag) == 0) x[i] = x[i] / L(i, i);
    }
  }
};

/// out += factor * left * right, where one of the two holds plain numbers.
template <class Left, int LeftOrder, class Right, int RightOrder>
struct MixedProduct {
  using Index = Eigen::Index;
  using Traits = Eigen::internal::gebp_traits<Left, Right>;
  using ResScalar = typename Eigen::ScalarBinaryOpTraits<Left, Right>::ReturnType;

  template <class Blocking>
  static void run(Index rows, Index cols, Index depth, const Left* left, Index left_stride, const Right* right,
                  Index right_stride, ResScalar* out, Index out_step, Index out_stride, const ResScalar& factor,
                  Blocking& /*blocking*/, const void* /*threads*/ = nullptr) {
    const StridedEntries<Left, LeftOrder> A{left, left_stride};
    const StridedEntries<Right, RightOrder> B{right, right_stride};
    for (Index j = 0; j < cols; ++j) {
      for (Index i = 0; i < rows; ++i) {
        ResScalar sum;
        for (Index k = 0; k < depth; ++k) sum += A(i, k) * B(k, j);
        out[i * out_step + j * out_stride] += factor * sum;
      }
    }
  }
};

/// Keeps the jet in "jet * matrix" with its matrix. Eigen would move it into the factor of a product's kernel, which
/// for a vector of plain numbers is a plain number.
template <class Expression>
struct WholeOperand {
  using Scalar = typename Eigen::internal::traits<Expression>::Scalar;
  using ExtractType = const Expression&;
  using _ExtractType = Expression;  // NOLINT(bugprone-reserved-identifier, readability-identifier-naming): Eigen 3.4
  using ExtractType_ = Expression;  // NOLINT(readability-identifier-naming): later releases
  using DirectLinearAccessType = typename Expression::PlainObject;
  enum { IsComplex = 0, IsTransposed = 0, NeedToConjugate = 0, HasUsableDirectAccess = 0, HasScalarFactor = 0 };

  static ExtractType extract(const Expression& x) { return x; }
  static Scalar extractScalarFactor(const Expression& /*x*/) { return 1; }  // NOLINT(readability-identifier-naming)
};

/// Reflects every column whose part below the diagonal is anything but a constant zero.
template <class Matrix, class Coefficients>
struct JetHouseholderQr {
  using AnyJet = typename Matrix::Scalar;

  static void run(Matrix& M, Coefficients& tau, Eigen::Index /*block_size*/, AnyJet* workspace) {
    for (Eigen::Index k = 0; k < smaller(M.rows(), M.cols()); ++k) {
      auto below = M.col(k).tail(M.rows() - k - 1);
      bool moves = false;
      for (Eigen::Index i = 0; i < below.size(); ++i) moves = moves || below[i] != 0 || !below[i].is_constant();
      const AnyJet pivot = M(k, k), squares = pivot * pivot + below.squaredNorm();
      tau[k] = 0;
      if (!moves || squares == 0) continue;
      M(k, k) = pivot < 0 ? sqrt(squares) : -sqrt(squares);
      below /= pivot - M(k, k);
      tau[k] = 1 - pivot / M(k, k);
      M.bottomRightCorner(M.rows() - k, M.cols() - k - 1).applyHouseholderOnTheLeft(below, tau[k], workspace);
    }
  }
};

}  // namespace proxlq::detail::nlp

namespace Eigen {

template <class Scalar, int N, bool Second>
struct NumTraits<proxlq::detail::nlp::Jet<Scalar, N, Second>> : NumTraits<Scalar> {
  using Real = proxlq::detail::nlp::Jet<Scalar, N, Second>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Scalar;
  enum { RequireInitialization = 1, ReadCost = N, AddCost = N, MulCost = 3 * N };
};

template <class Scalar, int N, bool Second, class Operation>
struct ScalarBinaryOpTraits<proxlq::detail::nlp::Jet<Scalar, N, Second>, Scalar, Operation> {
  using ReturnType = proxlq::detail::nlp::Jet<Scalar, N, Second>;
};

template <class Scalar, int N, bool Second, class Operation>
struct ScalarBinaryOpTraits<Scalar, proxlq::detail::nlp::Jet<Scalar, N, Second>, Operation> {
  using ReturnType = proxlq::detail::nlp::Jet<Scalar, N, Second>;
};

namespace internal {

#define PROXLQ_JET proxlq::detail::nlp::Jet<Scalar, N, Second>

template <class Entry, class Scalar, int N, bool Second, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, PROXLQ_JET, Size, OnTheLeft, Mode, Conjugate, ColMajor>
    : proxlq::detail::nlp::JetSubstitution<Entry, PROXLQ_JET, Mode, ColMajor> {};

template <class Entry, class Scalar, int N, bool Second, class Size, int Mode, bool Conjugate>
struct triangular_solve_vector<Entry, PROXLQ_JET, Size, OnTheLeft, Mode, Conjugate, RowMajor>
    : proxlq::detail::nlp::JetSubstitution<Entry, PROXLQ_JET, Mode, RowMajor> {};

template <class Size, class Scalar, int N, bool Second, int Left, bool ConjugateLeft, int Right, bool ConjugateRight,
          int Step>
struct general_matrix_matrix_product<Size, PROXLQ_JET, Left, ConjugateLeft, Scalar, Right, ConjugateRight, ColMajor,
                                     Step> : proxlq::detail::nlp::MixedProduct<PROXLQ_JET, Left, Scalar, Right> {};

template <class Size, class Scalar, int N, bool Second, int Left, bool ConjugateLeft, int Right, bool ConjugateRight,
          int Step>
struct general_matrix_matrix_product<Size, Scalar, Left, ConjugateLeft, PROXLQ_JET, Right, ConjugateRight, ColMajor,
                                     Step> : proxlq::detail::nlp::MixedProduct<Scalar, Left, PROXLQ_JET, Right> {};

template <class Matrix, class Coefficients, class Scalar, int N, bool Second, bool IsPacked>
struct householder_qr_inplace_blocked<Matrix, Coefficients, PROXLQ_JET, IsPacked>
    : proxlq::detail::nlp::JetHouseholderQr<Matrix, Coefficients> {};

#define PROXLQ_FACTOR(Plain) const CwiseNullaryOp<scalar_constant_op<PROXLQ_JET>, Plain>
#define PROXLQ_KEEP_WHOLE(Left, Right)                                          \
  struct blas_traits<CwiseBinaryOp<scalar_product_op<PROXLQ_JET>, Left, Right>> \
      : proxlq::detail::nlp::WholeOperand<CwiseBinaryOp<scalar_product_op<PROXLQ_JET>, Left, Right>>

template <class Scalar, int N, bool Second, class Plain, class Nested>
PROXLQ_KEEP_WHOLE(PROXLQ_FACTOR(Plain), Nested){};
template <class Scalar, int N, bool Second, class Plain, class Nested>
PROXLQ_KEEP_WHOLE(Nested, PROXLQ_FACTOR(Plain)){};
template <class Scalar, int N, bool Second, class Plain, class Other>
PROXLQ_KEEP_WHOLE(PROXLQ_FACTOR(Plain), PROXLQ_FACTOR(Other)){};

/// So this factor is a constant.
template <class Scalar, int N, bool Second>
struct get_factor<PROXLQ_JET, Scalar> {
  static Scalar run(const PROXLQ_JET& factor) { return factor.value; }
};

#undef PROXLQ_KEEP_WHOLE
#undef PROXLQ_FACTOR
#undef PROXLQ_JET

}  // namespace internal
}  // namespace Eigen
