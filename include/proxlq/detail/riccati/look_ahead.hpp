// What the products of a stage fetch into the cache, in the order in which it will be needed.
#pragma once

#include "proxlq/detail/riccati/stage_task.hpp"

namespace proxlq::detail {

/// For a factorization: what its later steps need, and then what that of the `next` stage begins with, if there is one.
template <class Scalar>
PROXLQ_INLINE void look_ahead_of_factor(Lookahead& ahead, const StageTask<Scalar>& task, const Stage<Scalar>* next,
                                        View<Scalar> next_columns) {
  const Stage<Scalar>& data = task.data;
  const bool was_factored = task.mu.dynamics > 0 && task.factors.series_terms == 0;  // by the last call: a guess
  if (was_factored || task.shape.implicit) ahead.add(as_column(task.factors.cache));
  ahead.add(view(data.Q));
  ahead.add(task.factors.P());
  if (next == nullptr) return;
  ahead.add(view(next->E));
  for (const Matrix<Scalar>* block : {&next->S, &next->R, &next->D, &next->C, &next->A}) ahead.add(view(*block));
  ahead.add(view(next->B));
  ahead.add(next_columns);
  for (const Vector<Scalar>* vector : {&next->f, &next->q, &next->r})
    Lookahead::fetch_now(vector->data(), vector->size());
}

/// For a step on a panel: the data and factors of the stage that comes `next`.
template <class Scalar>
PROXLQ_INLINE void look_ahead_of_step(Lookahead& ahead, const StageTask<Scalar>& next) {
  ahead.add(next.next_P());
  ahead.add(view(next.data.B));
  ahead.add(view(next.data.A));
  ahead.add(next.factors.columns());
}

}  // namespace proxlq::detail
