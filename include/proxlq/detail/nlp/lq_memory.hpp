// The factors of the Newton steps' LQ problem, and the long vectors that go with them.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

#include "proxlq/detail/kkt/factorizer.hpp"

namespace proxlq::detail::ocp {

/// Each is laid out as stage/shape.hpp says. The primal places are those of x and u. The dual places are those of the
/// costates and multipliers, and belong to the defects and the equalities.
enum class Long : std::size_t {
  slope,            // primal: the gradient of the cost
  pull,             // primal: the gradient of multipliers . constraints
  violation,        // dual: the constraints at the iterate
  trial_violation,  // dual: the same at the last point evaluated
  target,           // dual: what a step is to cancel
  unit,             // the typical size of each variable and constraint
  extent,           // primal: the unit, or the variable's magnitude when that was found, if more
  leeway,           // costates' places: in restoration, the defect that costs as much as one unit of an equality
  anchor,           // primal: the point that restoration stays near
  root_mu,          // dual: the square root of each constraint's proximal parameter
  diagonal,         // primal: what is added to the Hessian
  rhs,
  step,
  count
};

template <class Scalar>
class LqMemory {
 public:
  /// Has room for every stage to grow to `room`.
  PROXLQ_COLD LqMemory(const proxlq::Problem<Scalar>& lq, const StageDims& room, const proxlq::Options& options)
      : core_(options, 0) {
    wanted_.assign(lq);
    shape_.assign_grown(wanted_, room);
    core_.reserve(lq, shape_);
    core_.gains().reserve_exact(shape_, false);
    core_.dispatcher().widen_team(static_cast<int>(smaller<Index>(options.threads, lq.horizon() + 1)));
    for (Buffer<Scalar>& vector : vectors_) vector.reserve(shape_.unknowns() + 1);
    follow(lq);
  }

  /// Lays everything out for the problem's sizes.
  void follow(const proxlq::Problem<Scalar>& lq) {
    wanted_.assign(lq);
    if (wanted_ == shape_) return;
    shape_ = wanted_;
    core_.arrange(shape_);
  }

  /// Takes over the long vectors of a memory for the same problem.
  void inherit(const LqMemory& other) {
    if (!(other.shape_ == shape_)) return;
    for (std::size_t i = 0; i < vectors_.size(); ++i) {
      std::copy_n(other.vectors_[i].data(), shape_.unknowns(), vectors_[i].data());
    }
  }

  const Shape& shape() const { return shape_; }
  const Team& team() { return core_.dispatcher().team(); }
  Shares shares() { return core_.dispatcher().shares(); }
  const KernelTable<Scalar>& kernels() const { return core_.kernels(); }

  Scalar* operator[](Long name) { return vectors_[static_cast<std::size_t>(name)].data(); }
  void exchange(Long a, Long b) {
    std::swap(vectors_[static_cast<std::size_t>(a)], vectors_[static_cast<std::size_t>(b)]);
  }

  /// Factors with the diagonal and the proximal parameters, and solves for the right-hand side into the step. The
  /// dynamics are met exactly, unless they have a mu here or their E is singular.
  Outcome factor(const proxlq::Problem<Scalar>& lq, Scalar dynamics_mu) {
    dynamics_mu_ = dynamics_mu;
    core_.gains().forget();
    const VectorPass<Scalar> riding = pass();
    return core_.dispatcher().factor(system(lq), core_.legs(), &riding);
  }

  /// The same on the last factors.
  Outcome solve(const proxlq::Problem<Scalar>& lq) {
    return core_.dispatcher().solve(system(lq), pass(), core_.dispatcher().consensus().vectors());
  }

  /// Finds the gains for equalities that have no mu; see WholeGains::find_exactly.
  template <class AddRows>
  void find_exact_gains(const proxlq::Problem<Scalar>& lq, const Scalar* units, const AddRows& add_rows) {
    core_.gains().find_exactly(system(lq), core_.algebra(), units, false, add_rows);
  }

  /// K_t'
  View<Scalar> gain(const proxlq::Problem<Scalar>& lq, Index t) {
    return core_.gains().gain(system(lq), core_.dispatcher(), t);
  }

 private:
  System<Scalar> system(const proxlq::Problem<Scalar>& lq) {
    System<Scalar> system = core_.system(lq, shape_, shape_[0].costates > 0);
    system.mu.dynamics = dynamics_mu_;
    system.mu.diagonal = (*this)[Long::diagonal];
    system.mu.relaxation = 1;
    system.mu.units = (*this)[Long::root_mu];
    return system;
  }

  VectorPass<Scalar> pass() { return {nullptr, (*this)[Long::rhs], nullptr, (*this)[Long::step]}; }

  Factorizer<Scalar> core_;
  Shape shape_, wanted_;
  std::array<Buffer<Scalar>, static_cast<std::size_t>(Long::count)> vectors_;
  Scalar dynamics_mu_ = 0;
};

}  // namespace proxlq::detail::ocp
