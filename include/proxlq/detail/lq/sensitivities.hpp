// The derivative Z of a solution in a parameter: K Z + (the parameter's terms) = 0, on a solver's last factors.
#pragma once

#include "proxlq/detail/lq/check_terms.hpp"
#include "proxlq/detail/lq/engine.hpp"
#include "proxlq/detail/lq/panel_pass.hpp"

namespace proxlq::detail {

template <class Scalar>
class Sensitivities {
 public:
  Sensitivities(Engine<Scalar>& engine, Index parameters) : parameters_(parameters), shape_(engine.shape()) {
    KktShape largest;
    largest.assign_grown(shape_, engine.kkt().options().reserve);
    reserve(engine, largest.unknowns());
  }

  Index parameters() const { return parameters_; }

  /// Throws unless `compute` has succeeded.
  const KktShape& shape(const char* call) const {
    if (!valid_) misuse("%s needs sensitivities: call differentiate first, and see that it succeeds", call);
    return shape_;
  }

  /// Z': a column for each entry of a stacked vector.
  View<Scalar> transposed() { return padding_.matrix(memory_.data(), parameters_, shape_.unknowns()); }

  /// Room for a stacked vector.
  Span<Scalar> spare(Engine<Scalar>& engine) {
    spare_.reserve(engine.shape().unknowns() + 1);
    return {spare_.data(), engine.shape().unknowns()};
  }

  Result compute(Engine<Scalar>& engine, const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms) {
    valid_ = false;
    shape_ = engine.shape();
    reserve(engine, shape_.unknowns());
    Result result = engine.has_rough_factors() ? by_columns(engine, problem, terms) : at_once(engine, problem, terms);
    valid_ = static_cast<bool>(result);
    if (valid_) return result;
    const NonFiniteSearch search = search_terms(problem, terms);
    return search.found() ? search.result() : result;
  }

 private:
  void reserve(Engine<Scalar>& engine, Index unknowns) {
    padding_ = engine.algebra().padding();
    memory_.reserve(padding_.capacity(parameters_, 2 * unknowns) + 1);
    spare_.reserve(unknowns + 1);
  }

  Result at_once(Engine<Scalar>& engine, const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms) {
    KktSolver<Scalar>& kkt = engine.kkt();
    const View<Scalar> Z = transposed();
    const PanelPass<Scalar> pass{&terms, &kkt.kernels(), Z, Z.segment(Z.cols, Z.cols)};
    return report(problem, parameters_ > 0 ? kkt.solve(problem, pass) : Outcome{}, kkt.legs_used());
  }

  /// Rough factors only precondition the problem, so each column is refined on its own.
  Result by_columns(Engine<Scalar>& engine, const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms) {
    const Span<Scalar> b = spare(engine);
    Result all = report(problem, Outcome{}, engine.kkt().legs_used());
    for (Index j = 0; j < parameters_; ++j) {
      const auto place = [&](const Matrix<Scalar>& term, Index at) {
        if (term.size() != 0) std::copy_n(&term(0, j), term.rows(), b.data + at);
      };
      std::fill_n(b.data, b.size, Scalar(0));
      place(terms.g0, 0);
      for (Index t = 0; t <= shape_.horizon(); ++t) {
        const StageParameterTerms<Scalar>& s = terms.stages[static_cast<std::size_t>(t)];
        place(s.Phi, shape_[t].x());
        place(s.Psi, shape_[t].u());
        place(s.H, shape_[t].multiplier());
        place(s.F, shape_[t].end());
      }
      const Result result = engine.solve_for(problem, b.data);
      if (!result) return result;
      all.iterations += result.iterations;
      all.primal_residual = larger(all.primal_residual, result.primal_residual);
      all.dual_residual = larger(all.dual_residual, result.dual_residual);
      const View<Scalar> Z = transposed();
      for (Index i = 0; i < Z.cols; ++i) Z(j, i) = engine.answer()[i];
    }
    return all;
  }

  Index parameters_;
  KktShape shape_;
  Padding padding_;
  Buffer<Scalar> memory_;
  Buffer<Scalar> spare_;
  bool valid_ = false;
};

}  // namespace proxlq::detail
