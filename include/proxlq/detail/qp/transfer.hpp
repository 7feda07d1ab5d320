// Copies between the answer and the user's solution.
#pragma once

#include "proxlq/detail/qp/memory.hpp"

namespace proxlq::detail {

/// Takes the answer's multipliers and active set from a solution, or from none. Its rows may have another number.
template <class Scalar>
PROXLQ_NOINLINE void read_start(const qp::Solution<Scalar>* solution, QpMemory<Scalar>& memory) {
  const QpPoint<Scalar> answer = memory[WhichPoint::answer];
  const Limit<Scalar>* const limits = memory.layout.limits.begin();
  const Index count = memory.layout.limits.size();
  Index i = 0;
  const auto read = [&](Span<const Scalar> given, Index first, Index end) PROXLQ_INLINE_LAMBDA {
    for (; i < count && limits[i].position < end; ++i) {
      const Scalar y = limits[i].position - first < given.size ? given[limits[i].position - first] : 0;
      answer.y[i] = is_finite(y) ? y : 0;
      answer.activity[i] =
          y == 0 && limits[i].lower != limits[i].upper ? Activity::inside : limits[i].activity_of(answer.y[i]);
    }
  };
  const KktShape& shape = memory.kkt.shape();
  if (solution == nullptr) return read({}, 0, shape.unknowns());
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const StageShape& at = shape[t];
    const auto stage = static_cast<std::size_t>(t);
    read(span(solution->x_multiplier[stage]), at.x(), at.u());
    if (at.nu > 0) read(span(solution->u_multiplier[stage]), at.u(), at.multiplier());
    if (at.gap > 0) read(span(solution->row_multiplier[stage]), at.end() - at.gap, at.end());
  }
}

/// Unless the answer `is_optimal`, it may be inside the limits with small forces, which are left out.
template <class Scalar>
PROXLQ_NOINLINE void write_answer(QpMemory<Scalar>& memory, bool is_optimal, qp::Solution<Scalar>& solution) {
  const QpPoint<Scalar> answer = memory[WhichPoint::answer];
  const KktShape& shape = memory.kkt.shape();
  Scalar* const forces = memory[QpVector::rhs];
  std::fill_n(forces, shape.unknowns(), Scalar(0));
  for (Index i = 0, count = memory.layout.limits.size(); i < count; ++i) {
    if (answer.y[i] != 0 && (is_optimal || answer.activity[i] != Activity::inside))
      forces[memory.layout.limits[i].position] = answer.y[i];
  }
  write_solution<Scalar>(shape, answer.z, solution);
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const StageShape& at = shape[t];
    const auto stage = static_cast<std::size_t>(t);
    copy_short(forces + at.x(), at.nx, solution.x_multiplier[stage].data());
    if (at.nu > 0) copy_short(forces + at.u(), at.nu, solution.u_multiplier[stage].data());
    if (at.gap > 0) copy_short(forces + at.end() - at.gap, at.gap, solution.row_multiplier[stage].data());
  }
}

}  // namespace proxlq::detail
