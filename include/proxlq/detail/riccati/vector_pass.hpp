// Where a pass over the horizon reads its linear terms and writes its unknowns.
#pragma once

#include "proxlq/detail/riccati/factor_store.hpp"
#include "proxlq/solution.hpp"

namespace proxlq::detail {

/// A pass on one right-hand side. Each side is the user's own object or else a stacked vector, in which f and g0 take
/// the places of the costates, q that of x, r that of u, and h that of the multiplier.
template <class Scalar>
struct VectorPass {
  using Block = Span<Scalar>;

  const Problem<Scalar>* problem = nullptr;
  const Scalar* input = nullptr;
  Solution<Scalar>* solution = nullptr;
  Scalar* output = nullptr;  ///< With a `solution` too, it takes what is only tried out.

  /// The same pass, writing where it does no harm.
  VectorPass trial() const { return {problem, input, nullptr, output}; }

  /// All but next_p.
  PROXLQ_INLINE LinearTerms<Block> terms(Index t, const StageShape& at, Workspace<Scalar>& /*work*/,
                                         Needs /*needs*/) const {
    if (input != nullptr) {
      return {{input + at.x(), at.nx},
              {input + at.u(), at.nu},
              {input + at.multiplier(), at.nc},
              {input + at.end(), at.next},
              {}};
    }
    const Stage<Scalar>& stage = problem->stages[static_cast<std::size_t>(t)];
    return {span(stage.q), span(stage.r), span(stage.h), span(stage.f), {}};
  }

  Const<Block> g0(const StageShape& at, Workspace<Scalar>& /*work*/) const {
    return input != nullptr ? Const<Block>{input, at.costates} : span(problem->g0);
  }

  PROXLQ_INLINE static Affine<Block> affine(Index t, const StageShape& /*at*/, FactorStore<Scalar>& store) {
    return store[t].affine();
  }

  PROXLQ_INLINE Block x(Index t, const StageShape& at) const { return pick(&Solution<Scalar>::x, t, at.x(), at.nx); }
  PROXLQ_INLINE Block u(Index t, const StageShape& at) const { return pick(&Solution<Scalar>::u, t, at.u(), at.nu); }
  PROXLQ_INLINE Block multiplier(Index t, const StageShape& at) const {
    return pick(&Solution<Scalar>::multiplier, t, at.multiplier(), at.nc);
  }
  PROXLQ_INLINE Block costate(Index t, const StageShape& at) const {
    return pick(&Solution<Scalar>::costate, t, at.costate, at.costates);
  }

 private:
  PROXLQ_INLINE Block pick(std::vector<Vector<Scalar>> Solution<Scalar>::*series, Index t, Index offset,
                           Index size) const {
    if (solution == nullptr || (series == &Solution<Scalar>::u && size == 0)) return {output + offset, size};
    return {(solution->*series)[static_cast<std::size_t>(t)].data(), size};
  }
};

}  // namespace proxlq::detail
