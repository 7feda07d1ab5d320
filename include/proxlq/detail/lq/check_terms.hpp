// The checks of a parameter's terms.
#pragma once

#include "proxlq/detail/lq/check_values.hpp"
#include "proxlq/parametric/parameter_terms.hpp"

namespace proxlq::detail {

/// Calls visit(stage, name, block, its rows, its columns) for every block that is not empty.
template <class Scalar, class Visit>
void for_each_term(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms, Index parameters,
                   const Visit& visit) {
  if (terms.g0.size() != 0) visit(0, "the parameter's g0", terms.g0, problem.g0.size(), parameters);
  for (Index t = 0; t <= problem.horizon(); ++t) {
    const Stage<Scalar>& stage = problem.stages[static_cast<std::size_t>(t)];
    const StageParameterTerms<Scalar>& s = terms.stages[static_cast<std::size_t>(t)];
    if (s.Phi.size() != 0) visit(t, "Phi", s.Phi, stage.q.size(), parameters);
    if (s.Psi.size() != 0) visit(t, "Psi", s.Psi, stage.r.size(), parameters);
    if (s.F.size() != 0) visit(t, "F", s.F, stage.f.size(), parameters);
    if (s.H.size() != 0) visit(t, "H", s.H, stage.h.size(), parameters);
    if (s.Gamma.size() != 0) visit(t, "Gamma", s.Gamma, parameters, parameters);
    if (s.gamma.size() != 0) visit(t, "gamma", s.gamma, parameters, Index{1});
  }
}

template <class Scalar>
void check_terms(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms, Index parameters) {
  expect_count("the parameter terms' ", "stages", terms.stages.size(), problem.stages.size());
  for_each_term(problem, terms, parameters, [](Index t, const char* name, const auto& block, Index rows, Index cols) {
    expect_size(t, name, block, rows, cols);
  });
}

template <class Scalar>
NonFiniteSearch search_terms(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms) {
  NonFiniteSearch search;
  for_each_term(problem, terms, 0, [&](Index t, const char* name, const auto& block, Index /*rows*/, Index /*cols*/) {
    search.look(t, name, block);
  });
  return search;
}

}  // namespace proxlq::detail
