// The factors of a horizon and all that makes them: the kernels, the legs and the gains. It checks no data.
#pragma once

#include "proxlq/detail/kkt/units.hpp"
#include "proxlq/detail/kkt/non_finite.hpp"
#include "proxlq/detail/linalg/kernels/dispatch.hpp"
#include "proxlq/options.hpp"
#include "proxlq/detail/kkt/whole_gains.hpp"

namespace proxlq::detail {

inline const Options& checked(const Options& options) {
  if (options.threads < 1) misuse("options.threads is %td; it must be at least 1", options.threads);
  if (options.legs < 0) misuse("options.legs is %td; it must not be negative", options.legs);
  if (options.max_iterations < 0)
    misuse("options.max_iterations is %td; it must not be negative", options.max_iterations);
  if (!(options.tolerance >= 0 && options.tolerance < 1)) {
    misuse("options.tolerance is %g; it must be at least 0 and below 1", options.tolerance);
  }
  check_dims(options.reserve);
  return options;
}

template <class Scalar>
class Factorizer {
 public:
  /// `lanes` is the most right-hand sides that will be solved for at once.
  Factorizer(const Options& options, Index lanes)
      : options_(checked(options)), lanes_(lanes), kernels_(&kernel_table<Scalar>(options.instruction_set)) {}

  /// Makes room for this shape, and for the factors that the problem needs.
  PROXLQ_COLD void reserve(const Problem<Scalar>& problem, const Shape& largest) {
    room_ = {largest.any_implicit() || options_.reserve_dense,
             options_.factorization == Factorization::dense || options_.reserve_dense};
    arrange(largest);
    room_.dense = room_.dense || needs_dense_step(problem);
    arrange(largest);
  }

  bool has_room_for_links() const { return room_.implicit; }

  /// Lays everything out. Allocates only for more room than ever before.
  PROXLQ_COLD void arrange(const Shape& shape) {
    legs_ = options_.legs > 0 ? smaller<Index>(options_.legs, larger<Index>(shape.horizon(), 1))
                              : choose_legs(shape, options_.threads);
    dispatcher_.arrange(*kernels_, shape, legs_, options_.threads, room_, lanes_);
    gains_.arrange(*kernels_, shape, legs_, options_.threads);
  }

  System<Scalar> system(const Problem<Scalar>& problem, const Shape& shape, bool fixed_start) const {
    return {problem, shape, *kernels_, {}, {}, options_.factorization == Factorization::dense, fixed_start};
  }

  const Options& options() const { return options_; }
  const KernelTable<Scalar>& kernels() const { return *kernels_; }
  Algebra<Scalar> algebra() { return {*kernels_, workspace().lookahead()}; }
  Workspace<Scalar>& workspace() { return dispatcher_.workspace(0); }
  Dispatcher<Scalar>& dispatcher() { return dispatcher_; }
  WholeGains<Scalar>& gains() { return gains_; }

  /// As planned. A factorization may fall back to one.
  Index legs() const { return legs_; }

 private:
  /// Only rows and an E make that likely. The problem is factored as `solve` would begin to, if its data allow.
  PROXLQ_COLD bool needs_dense_step(const Problem<Scalar>& problem) {
    for (const Stage<Scalar>& stage : problem.stages) {
      if (stage.E.size() != 0 && !Link<Scalar>::is_invertible(algebra(), workspace(), view(stage.E))) return true;
    }
    Shape shape;
    shape.assign(problem);
    NonFiniteSearch search;
    if (shape.has_stage_rows()) search.look_at_all(problem);
    if (!shape.has_stage_rows() || search.found()) return false;
    arrange(shape);
    System<Scalar> trial = system(problem, shape, has_fixed_start(algebra(), problem));
    Buffer<Scalar> memory;
    if (!dispatcher_.factor(trial, legs_, nullptr)) {
      const Index size = shape.unknowns();
      memory.reserve(3 * size + 1);
      const Span<Scalar> all{memory.data(), 3 * size};
      UnitEstimate<Scalar>(trial, workspace(), all.segment(0, size), all.segment(size, size),
                           all.segment(2 * size, size))
          .run(false);
      trial.mu.relaxation = epsilon_power<Scalar>(4), trial.mu.units = all.data;
      if (!dispatcher_.factor(trial, legs_, nullptr)) return false;
    }
    bool any = false;
    for (Index t = 0; t < shape.horizon(); ++t) any = any || dispatcher_.legs().store[t].is_dense;
    return any;
  }

  Options options_;
  Index lanes_;
  const KernelTable<Scalar>* kernels_;
  StashRoom room_;
  Index legs_ = 1;
  Dispatcher<Scalar> dispatcher_;
  WholeGains<Scalar> gains_;
};

}  // namespace proxlq::detail
