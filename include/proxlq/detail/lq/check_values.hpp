// The checks of a problem's numbers, once its sizes are known to fit.
#pragma once

#include <algorithm>
#include <cmath>

#include "proxlq/detail/base/shares.hpp"
#include "proxlq/detail/kkt/non_finite.hpp"
#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/detail/lq/check_sizes.hpp"
#include "proxlq/options.hpp"

namespace proxlq::detail {

template <class Scalar>
void check_mu(const char* name, Scalar mu) {
  if (!(mu >= 0 && is_finite(mu))) {
    misuse("%s is %g; it must be finite and not negative", name, mu);
  }
}

template <class Scalar>
PROXLQ_NOINLINE void check_regularization(const Problem<Scalar>& problem, const Regularization<Scalar>& mu) {
  check_mu("mu.dynamics", mu.dynamics);
  check_mu("mu.constraints", mu.constraints);
  check_mu("mu.hessian", mu.hessian);
  if (mu.centre != nullptr) check_dual_sizes(problem, *mu.centre, "the centre's ");
  if (mu.rows == nullptr) return;
  expect_count("mu.", "rows", mu.rows->size(), problem.stages.size());
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const Vector<Scalar>& rows = (*mu.rows)[t];
    expect_length(t, "mu.", "rows", rows, problem.stages[t].h.size());
    for (Index i = 0; i < rows.size(); ++i) {
      if (rows[i] >= 0 && is_finite(rows[i])) continue;
      misuse("stage %td: the mu of row %td is %g; it must be finite and not negative", t, i, rows[i]);
    }
  }
}

/// Mirrored entries may differ by rounding, relative to their own size and their diagonal's. If one of them is zero, as
/// when a triangle was left out, only by the last few bits.
template <class Scalar>
PROXLQ_NOINLINE bool is_asymmetric(const Matrix<Scalar>& M, Index i, Index j) {
  const Scalar lower = M(i, j);
  const Scalar upper = M(j, i);
  const Scalar scale =
      larger({std::abs(lower), std::abs(upper), std::sqrt(std::abs(M(i, i))) * std::sqrt(std::abs(M(j, j)))});
  const Scalar tolerance = lower == 0 || upper == 0 ? 32 * kEpsilon<Scalar> : kSqrtEpsilon<Scalar>;
  return std::abs(lower - upper) > tolerance * scale;
}

/// Mirrored entries that agree to this share need no closer look.
template <class Scalar>
constexpr Scalar kMirrorRounding = epsilon_power<Scalar>(5);

/// The place in the matrix of the first entry below the diagonal that is not its mirror image, or -1.
template <class Scalar>
PROXLQ_NOINLINE Index find_asymmetry(const Matrix<Scalar>& matrix) {
  const View<const Scalar> M = view(matrix);
  for (Index j = 0; j < M.cols; ++j) {
    for (Index i = j + 1; i < M.rows; ++i) {
      const bool uneven =
          M(i, j) != M(j, i) && std::abs(M(i, j) - M(j, i)) > kMirrorRounding<Scalar> * std::abs(M(i, j));
      if (uneven && is_asymmetric(matrix, i, j)) return i + j * M.rows;
    }
  }
  return -1;
}

template <class Scalar>
void check_symmetry(Index stage, const char* name, const Matrix<Scalar>& M) {
  const Index place = find_asymmetry(M);
  if (place < 0) return;
  const Index i = place % M.rows(), j = place / M.rows();
  misuse("stage %td: %s is not symmetric: entry (%td, %td) is %.9g, but (%td, %td) is %.9g. Fill in both triangles",
         stage, name, i, j, M(i, j), j, i, M(j, i));
}

template <class Scalar>
void check_symmetry(const Problem<Scalar>& problem) {
  for (Index t = 0; t <= problem.horizon(); ++t) {
    check_symmetry(t, "Q", problem.stages[static_cast<std::size_t>(t)].Q);
    check_symmetry(t, "R", problem.stages[static_cast<std::size_t>(t)].R);
  }
}

/// No thread may throw, so the shares only look, and the caller's thread names what they found.
template <class Scalar>
void check_symmetry(const Problem<Scalar>& problem, const KernelTable<Scalar>& kernels, const Shares& shares) {
  const auto is_even = [&](const Matrix<Scalar>& M) {
    return kernels.is_surely_symmetric(view(M), kMirrorRounding<Scalar>) || find_asymmetry(M) < 0;
  };
  const auto is_sound = [&](Share share) {
    return std::all_of(problem.stages.begin() + share.begin, problem.stages.begin() + share.end,
                       [&](const Stage<Scalar>& stage) { return is_even(stage.Q) && is_even(stage.R); });
  };
  if (!shares.fold(problem.horizon() + 1, is_sound, [](bool a, bool b) { return a && b; })) check_symmetry(problem);
}

}  // namespace proxlq::detail
