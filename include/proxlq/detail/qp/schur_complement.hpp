// The limits, as the system without them sees them. With K its KKT matrix and G the rows that pick the limited values,
// multipliers y move those values to v_0 - H y, where H = G K^-1 G' is the Schur complement. It is positive
// semidefinite if the cost is convex, and each of its columns takes one backsolve. If the cost is only semidefinite, K
// is damped. The factors and the columns hold for as long as the matrices do.
//
// The solution is linear in the right-hand side. So where the whole responses are kept, to the force on each limit and
// to each entry of g0, it is their sum with a *reference*: the response to all else, which seldom changes.
#pragma once

#include <cstring>

#include "proxlq/detail/qp/scaling.hpp"

namespace proxlq::detail {

template <class Scalar>
class SchurComplement {
 public:
  explicit SchurComplement(const QpNewton<Scalar>& newton)
      : newton_(newton), memory_(newton.memory()), columns_(memory_.schur.columns), limits_(newton.limits()) {}

  /// The sizes of what there is to keep.
  ColumnSizes sizes() const {
    return {limits_.size(), memory_.schur.wants_responses ? newton_.shape().unknowns() : 0, starts() + 1};
  }

  /// Factors a new K under the present scales, with `damping` times their squares, and exact rows if they
  /// allow it. Returns whether it could.
  PROXLQ_NOINLINE bool factor(Scalar damping) const {
    Scalar* const kept = newton_[QpVector::damping];
    const Scalar* const scales = newton_[QpVector::scales];
    std::fill_n(kept, newton_.shape().unknowns(), Scalar(0));
    for_each_primal(newton_.shape(), [&](Index /*t*/, Index i) { kept[i] = damping * scales[i] * scales[i]; });
    forget_columns();
    clear_rhs();
    memory_.schur.proximal_level = 0;
    bool factored = factor_again();
    if (!factored && newton_.kkt().has_rows())
      memory_.schur.proximal_level = QpNewton<Scalar>::kProximalLevel, factored = factor_again();
    memory_.schur.system = !factored ? Unlimited::unusable : damping > 0 ? Unlimited::damped : Unlimited::definite;
    return memory_.schur.system != Unlimited::unusable;
  }

  /// For a new list of limits.
  void forget_columns() const {
    memory_.schur.working_set.clear();
    columns_.arrange(sizes(), memory_.most_limits);
    memory_.schur.has_start_responses = memory_.schur.has_reference = memory_.schur.has_weights = false;
  }

  /// Solves K for the right-hand side, into the step. Another method may have used the factors since the last time.
  bool solve() const {
    return memory_.factored == Factored::without_limits ? static_cast<bool>(newton_.solve()) : factor_again();
  }

  void clear_rhs() const { std::fill_n(newton_[QpVector::rhs], newton_.shape().unknowns(), Scalar(0)); }

  /// Column i of H. If it is new, it overwrites the right-hand side and the step, and adds to `work`.
  const Scalar* column(Index i, double& work) const {
    if (PROXLQ_RARELY(!columns_.has(i))) compute(i), work += memory_.work.backsolve;
    return columns_[i];
  }

  /// Computes the first columns ahead of their use, as far as the room and a few hundredths of a second allow. Controls
  /// act more often than states.
  PROXLQ_COLD void anticipate() const {
    constexpr double kMostWork = 2e9;
    double work = 0;
    for (const bool of_controls : {true, false}) {
      const Index most = of_controls ? columns_.slots() - columns_.slots() / 4 : columns_.slots();
      for (Index i = 0; i < limits_.size() && columns_.known() < most && work < kMostWork; ++i) {
        if (!of_controls || limits_[i].kind == LimitKind::u) column(i, work);
      }
    }
    if (columns_.has_responses()) find_start_responses();
  }

  /// Makes the reference that of the right-hand side, which it overwrites. Responses must be kept.
  bool update_reference() const {
    Scalar* const rhs = newton_[QpVector::rhs];
    Scalar* const last = newton_[QpVector::reference];
    const auto size = static_cast<std::size_t>(newton_.shape().unknowns());
    std::fill_n(rhs, starts(), Scalar(0));
    if (!memory_.schur.has_reference || std::memcmp(rhs, last, size * sizeof(Scalar)) != 0) {
      std::copy_n(rhs, size, last);
      memory_.schur.has_reference = respond(columns_.aside(starts()));
    }
    if (!memory_.schur.has_start_responses) find_start_responses();
    return memory_.schur.has_reference && memory_.schur.has_start_responses;
  }

  /// The limited values under the reference and g0.
  void superpose_values(Scalar* values) const { superpose({values, columns_.response_offset()}, 0, 0); }

  /// The stacked vector under those, and the multipliers y of the working set.
  void superpose_step(const Scalar* y) const {
    WorkingSet<Scalar>& set = memory_.schur.working_set;
    for (Index j = 0; j < set.size(); ++j)
      memory_.schur.factors[j] = y[set[j].limit], memory_.schur.terms[j] = columns_[set[j].limit];
    superpose({newton_[QpVector::step], whole_vectors(newton_.shape().unknowns())}, set.size(),
              columns_.response_offset());
  }

 private:
  Index starts() const { return newton_.shape()[0].costates; }

  /// Also solves for the right-hand side.
  PROXLQ_NOINLINE bool factor_again() const {
    newton_.clear_weights();
    std::copy_n(newton_[QpVector::damping], newton_.shape().unknowns(), newton_.kkt().diagonal());
    if (!newton_.factor_finely(memory_.schur.proximal_level)) return false;
    memory_.factored = Factored::without_limits;
    return true;
  }

  /// Solves for the right-hand side, into a place of the cache. If that fails, the place is zero.
  PROXLQ_NOINLINE bool respond(Scalar* out) const {
    const bool solved = solve();
    const Index known = solved ? limits_.size() : 0;
    for (Index j = 0; j < known; ++j) out[j] = newton_.value_step(j);
    std::fill(out + known, out + columns_.response_offset(), Scalar(0));
    if (!columns_.has_responses()) return solved;
    Scalar* const response = out + columns_.response_offset();
    const Index size = newton_.shape().unknowns();
    std::fill(std::copy_n(newton_[QpVector::step], solved ? size : 0, response), response + whole_vectors(size),
              Scalar(0));
    return solved;
  }

  /// A column that overflows is zero, so its limit counts as one that nothing can move.
  PROXLQ_NOINLINE void compute(Index i) const {
    clear_rhs(), newton_.push(limits_[i], -1);
    respond(columns_.make_room(i, [&](Index owner) { return memory_.schur.working_set.has(owner); }));
    if (columns_.known() == limits_.size()) memory_.schur.has_weights = false;
  }

  PROXLQ_COLD void find_start_responses() const {
    memory_.schur.has_start_responses = true;
    for (Index j = 0; j < starts(); ++j) {
      clear_rhs(), newton_[QpVector::rhs][j] = -1;
      memory_.schur.has_start_responses &= respond(columns_.aside(j));
    }
  }

  /// The scratch of a combination holds `count` terms already.
  void superpose(Span<Scalar> out, Index count, Index offset) const {
    for (Index j = 0; j < starts(); ++j)
      memory_.schur.factors[count + j] = newton_.b()[j], memory_.schur.terms[count + j] = columns_.aside(j);
    memory_.kernels->combine({out,
                              columns_.aside(starts()),
                              {memory_.schur.factors.begin(), count + starts()},
                              memory_.schur.terms.begin(),
                              offset});
  }

  const QpNewton<Scalar>& newton_;
  QpMemory<Scalar>& memory_;
  ColumnCache<Scalar>& columns_;
  const Table<Limit<Scalar>>& limits_;
};

}  // namespace proxlq::detail
