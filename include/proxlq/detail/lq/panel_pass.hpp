// A pass of the recursion on every column of a parameter's terms at once. It is VectorPass with panels: p becomes
// Lambda, and the unknowns become their sensitivities.
#pragma once

#include "proxlq/detail/riccati/factor_store.hpp"
#include "proxlq/parametric/parameter_terms.hpp"

namespace proxlq::detail {

/// A panel has a row for each entry of theta, so the terms are transposed on their way in. Each lands in the place of
/// the result that is computed from it, which saves memory traffic.
template <class Scalar>
struct PanelPass {
  using Block = View<Scalar>;

  const ParameterTerms<Scalar>* source;
  const KernelTable<Scalar>* kernels;
  Block unknowns;   ///< A column for each entry of a stacked vector.
  Block gradients;  ///< The same layout. Only the states' columns are used, for Lambda.

  PanelPass trial() const { return *this; }

  /// All but next_p; or only f, which leaves k in its place.
  LinearTerms<Block> terms(Index t, const StageShape& at, Workspace<Scalar>& work, Needs needs) const {
    const StageParameterTerms<Scalar>& s = source->stages[static_cast<std::size_t>(t)];
    LinearTerms<Block> terms;
    terms.f = load(unknowns.segment(at.end(), at.next), s.F, work);
    if (needs == Needs::dynamics) return terms;
    terms.r = load(u(t, at), s.Psi, work);
    terms.h = load(multiplier(t, at), s.H, work);
    if (needs == Needs::all) terms.q = load(gradients.segment(at.x(), at.nx), s.Phi, work);
    return terms;
  }

  Const<Block> g0(const StageShape& at, Workspace<Scalar>& work) const {
    return load(costate(0, at), source->g0, work);
  }

  Affine<Block> affine(Index /*t*/, const StageShape& at, FactorStore<Scalar>& /*store*/) const {
    return {gradients.segment(at.x(), at.nx), unknowns.segment(at.u(), at.nu + at.nc)};
  }

  /// What the passes over stage t will touch.
  void look_ahead(Index t, const StageShape& at, Lookahead& ahead, Needs needs) const {
    const StageParameterTerms<Scalar>& s = source->stages[static_cast<std::size_t>(t)];
    ahead.add(view(s.F));
    ahead.add(unknowns.segment(at.u(), at.nu + at.nc + (needs == Needs::all ? 1 : 2) * at.next));
    ahead.add(gradients.segment(needs == Needs::all ? at.x() : at.end() + at.next, at.nx));
    if (needs != Needs::all) return;
    ahead.add(view(s.Psi));
    ahead.add(view(s.Phi));
  }

  Block x(Index /*t*/, const StageShape& at) const { return unknowns.segment(at.x(), at.nx); }
  Block u(Index /*t*/, const StageShape& at) const { return unknowns.segment(at.u(), at.nu); }
  Block multiplier(Index /*t*/, const StageShape& at) const { return unknowns.segment(at.multiplier(), at.nc); }
  Block costate(Index /*t*/, const StageShape& at) const { return unknowns.segment(at.costate, at.costates); }

 private:
  Const<Block> load(Block place, const Matrix<Scalar>& term, Workspace<Scalar>& work) const {
    if (term.size() == 0) return {};
    const Algebra<Scalar> algebra(*kernels, work.lookahead());
    algebra.transpose(place.top(algebra.padding()(place.rows)), view(term));
    return place;
  }
};

}  // namespace proxlq::detail
