// A KKT system: a problem's blocks, its shape and its regularization.
#pragma once

#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

struct Outcome {
  Status status = Status::success;
  Index stage = -1;

  explicit operator bool() const { return status == Status::success; }
};

/// Blocks that stand in for a problem's own.
template <class Scalar>
struct Substitutes {
  /// Q, S and R of stage t lie side by side from weights + weights_at[t] on, unless that offset is negative.
  const Scalar* weights = nullptr;
  const Index* weights_at = nullptr;

  /// C and then D of each stage, from first_row * width on. They serve residuals and scalings, not factorizations.
  const Scalar* rows = nullptr;
  Index width = 0;
};

/// The matrices of a KKT system. A solver keeps no reference to them, so every call is given them again.
template <class Scalar>
struct KktBlocks {
  KktBlocks(const Problem<Scalar>& own, const Substitutes<Scalar>& others = {}) : problem(own), substitutes(others) {}

  const Problem<Scalar>& problem;
  Substitutes<Scalar> substitutes;
};

template <class Scalar>
struct System : KktBlocks<Scalar> {
  System(const KktBlocks<Scalar>& blocks, const KktShape& sizes, const KernelTable<Scalar>& table)
      : KktBlocks<Scalar>(blocks), shape(sizes), kernels(table) {}

  const KktShape& shape;
  const KernelTable<Scalar>& kernels;
  Penalties<Scalar> mu;
  bool dense = false;        ///< Factor every stage densely.
  bool fixed_start = false;  ///< G0 = -I
  bool homogeneous = false;  ///< Take the problem's q, r, f, h and g0 as zero, so that an offset can stand in for them.
  bool wary = false;  ///< Nobody will measure the answer, so a pivot that may be rounding fails, as `inaccurate`.

  PROXLQ_INLINE const Stage<Scalar>& data(Index t) const { return this->problem.stages[static_cast<std::size_t>(t)]; }

  View<const Scalar> C(Index t) const {
    const StageShape& at = shape[t];
    return {this->substitutes.rows != nullptr ? rows(at) : data(t).C.data(), at.nc, at.nx, at.nc};
  }

  View<const Scalar> D(Index t) const {
    const StageShape& at = shape[t];
    return {this->substitutes.rows != nullptr ? rows(at) + at.nc * at.nx : data(t).D.data(), at.nc, at.nu, at.nc};
  }

  /// Null for the problem's own.
  PROXLQ_INLINE const Scalar* weights(Index t) const {
    const Index* const at = this->substitutes.weights_at;
    return at != nullptr && at[t] >= 0 ? this->substitutes.weights + at[t] : nullptr;
  }

  Hessian<Scalar> hessian(Index t) const { return {data(t), shape[t], weights(t)}; }

 private:
  const Scalar* rows(const StageShape& at) const {
    return this->substitutes.rows + at.first_row * this->substitutes.width;
  }
};

}  // namespace proxlq::detail
