// The kernels as Eigen operations on columns, for any scalar and compiler. Eigen's own matrix products are not used:
// they allocate, and start threads of their own.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "proxlq/linalg/kernel_table.hpp"

namespace proxlq::detail {

template <class Scalar>
struct EigenKernels {
  using In = View<const Scalar>;
  using Out = View<Scalar>;
  using Column = Eigen::Map<Vector<Scalar>>;
  using ConstColumn = Eigen::Map<const Vector<Scalar>>;

  /// out += factor * x
  PROXLQ_NOINLINE static void add(Span<Scalar> out, Scalar factor, const Scalar* x) {
    Column(out.data, out.size) += factor * ConstColumn(x, out.size);
  }

  /// Not Eigen's, whose AVX-512 reduction makes GCC 12 warn in the user's build.
  PROXLQ_NOINLINE static Scalar dot(Span<const Scalar> a, const Scalar* b) {
    Scalar even = 0;
    Scalar odd = a.size % 2 != 0 ? a[a.size - 1] * b[a.size - 1] : Scalar(0);
    for (Index i = 0; i + 1 < a.size; i += 2) {
      even += a[i] * b[i];
      odd += a[i + 1] * b[i + 1];
    }
    return even + odd;
  }

  /// out = factor * x, or zero if x is null.
  PROXLQ_NOINLINE static void assign(Span<Scalar> out, Scalar factor, const Scalar* x) {
    for (Index i = 0; i < out.size; ++i) out[i] = x != nullptr ? factor * x[i] : Scalar(0);
  }

  static void product(const Product<Scalar>& task) {
    for (Index j = 0; j < task.out.cols && task.out.rows > 0; ++j) {
      const Span<Scalar> column = task.out.column(j);
      if (task.pattern == Pattern::right_lower) {  // column j is read, if at all, before it is written
        const Term<Scalar>& term = task.terms[0];
        assign(column, term.right[j * (term.right_stride + 1)], &term.left(0, j));
      } else {
        assign(column, 1, task.start.data != nullptr ? &task.start(0, j) : nullptr);
      }
      for (const Term<Scalar>* next = task.terms; next != task.terms_end; ++next) {
        const Term<Scalar>& term = *next;
        for (Index k = task.pattern == Pattern::right_lower ? j + 1 : 0; k < term.left.cols; ++k) {
          const Scalar factor =
              term.right[term.form == Form::plus ? k + j * term.right_stride : j + k * term.right_stride];
          add(column, term.form == Form::minus_transposed ? -factor : factor, &term.left(0, k));
        }
      }
    }
  }

  static bool cholesky(const Cholesky<Scalar>& task) {
    using std::sqrt;
    for (Index j = 0; j < task.out.cols; ++j) {
      const Span<Scalar> column = task.out.column(j);
      const Index row = task.offset + j;
      assign(column, task.sign, &task.in(0, j));
      const Scalar floor = task.tolerance * column[row];
      for (Index k = 0; k < j; ++k) add(column, -task.out(row, k), &task.out(0, k));
      if (!(column[row] > floor && column[row] >= kSmallest<Scalar>)) return false;
      task.inverse_diagonal[j] = Scalar(1) / sqrt(column[row]);
      assign(column, task.inverse_diagonal[j], column.data);
    }
    return true;
  }

  static void divide(const Out& X, const Triangle<Scalar>& L, bool transposed, Lookahead* /*lookahead*/) {
    for (Index step = 0; step < X.cols && X.rows > 0; ++step) {
      const Index j = transposed ? step : X.cols - 1 - step;
      const Span<Scalar> column = X.column(j);
      if (!transposed) assign(column, -1, column.data);
      for (Index k = transposed ? 0 : j + 1; k < (transposed ? j : X.cols); ++k) {
        add(column, transposed ? -L.lower(j, k) : -L.lower(k, j), &X(0, k));
      }
      if (L.inverse_diagonal != nullptr) assign(column, L.inverse_diagonal[j], column.data);
    }
  }

  static void substitute(Span<Scalar> x, const Triangle<Scalar>& L, bool transposed) {
    divide(as_panel(x), L, !transposed, nullptr);
  }

  static void exchange(const Out& M, Index row, Index col) {
    const Scalar inverse = 1 / M(row, col);
    assign(M.column(col), -inverse, &M(0, col));
    M(row, col) = inverse;
    for (Index j = 0; j < M.cols; ++j) {
      if (j != col) add(M.column(j), std::exchange(M(row, j), Scalar(0)), &M(0, col));
    }
  }

  static void copy(const Out& out, const In& in, bool magnitudes) {
    using std::abs;
    if (in.data == nullptr) return add_scaled(out, in, 0, in);
    for (Index j = 0; j < out.cols; ++j) {
      for (Index i = 0; i < out.rows; ++i) out(i, j) = magnitudes ? abs(in(i, j)) : in(i, j);
    }
  }

  static void add_scaled(const Out& out, const In& start, Scalar factor, const In& in) {
    for (Index j = 0; j < out.cols; ++j) {
      for (Index i = 0; i < out.rows; ++i) {
        out(i, j) = (start.data != nullptr ? start(i, j) : 0) + (in.data != nullptr ? factor * in(i, j) : 0);
      }
    }
  }

  static void transpose(const Out& out, const In& first, const In& second) {
    for (Index j = 0; j < out.cols; ++j) {
      for (Index i = 0; i < out.rows; ++i) {
        const Index source = smaller(i, first.cols + second.cols - 1);
        out(i, j) = source < first.cols ? first(j, source) : second(j, source - first.cols);
      }
    }
  }

  static void mirror(const Out& M) {
    for (Index j = 0; j < M.cols; ++j) {
      for (Index i = j + 1; i < M.rows; ++i) M(j, i) = M(i, j);
    }
  }

  static void multiply(Span<Scalar> out, const Scalar* start, const In& M, const Scalar* x) {
    assign(out, 1, start);
    for (Index j = 0; j < M.cols && out.size > 0; ++j) add(out, x[j], &M(0, j));
  }

  static void multiply_transposed(Span<Scalar> out, const Scalar* start, const In& M, const Scalar* x) {
    assign(out, 1, start);
    for (Index j = 0; j < out.size && M.rows > 0; ++j) out[j] += dot(M.column(j), x);
  }

  static void multiply_symmetric(Span<Scalar> out, const Scalar* start, const In& M, const Scalar* x) {
    assign(out, 1, start);
    for (Index j = 0; j < out.size; ++j) {
      const Index below = out.size - j - 1;
      add(out.segment(j, below + 1), x[j], &M(j, j));
      out[j] += dot(M.column(j).segment(j + 1, below), x + j + 1);
    }
  }

  static Scalar magnitude(Span<const Scalar> x) {
    using std::abs;
    Scalar sum = 0;
    for (Index i = 0; i < x.size; ++i) sum += abs(x[i]);
    return sum;
  }

  static Scalar magnitude_of_products(Span<const Scalar> x, const Scalar* y) {
    using std::abs;
    Scalar sum = 0;
    for (Index i = 0; i < x.size; ++i) sum += abs(x[i] * y[i]);
    return sum;
  }

  static constexpr KernelTable<Scalar> kTable{InstructionSet::eigen,
                                              1,
                                              &product,
                                              &cholesky,
                                              &divide,
                                              &substitute,
                                              &exchange,
                                              &copy,
                                              &add_scaled,
                                              &transpose,
                                              &mirror,
                                              &multiply,
                                              &multiply_transposed,
                                              &multiply_symmetric,
                                              &magnitude,
                                              &magnitude_of_products};
};

}  // namespace proxlq::detail
