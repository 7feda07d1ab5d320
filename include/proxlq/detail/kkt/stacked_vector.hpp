// Copies between stacked vectors and the user's objects.
#pragma once

#include <algorithm>
#include <cstring>
#include <type_traits>

#include "proxlq/detail/riccati/recursion.hpp"

namespace proxlq::detail {

/// std::copy_n for the vectors of a stage, most of which are done before a call of the C library would have begun.
template <class Scalar>
PROXLQ_INLINE Scalar* copy_short(const Scalar* from, Index count, Scalar* to) {
  const auto both_ends = [&](auto chunk) PROXLQ_INLINE_LAMBDA {
    constexpr Index kChunk = decltype(chunk)::value;
    std::memcpy(to, from, kChunk * sizeof(Scalar));
    std::memcpy(to + count - kChunk, from + count - kChunk, kChunk * sizeof(Scalar));
  };
  if (count > 8 || !std::is_trivially_copyable_v<Scalar>) return std::copy_n(from, count, to);
  if (count > 4) {
    both_ends(std::integral_constant<Index, 4>{});
  } else if (count > 1) {
    both_ends(std::integral_constant<Index, 2>{});
  } else if (count == 1) {
    *to = *from;
  }
  return to + count;
}

/// Calls visit(part of the solution, its position in a stacked vector) for every part.
template <class AnySolution, class Visit>
void for_each_part(const KktShape& shape, AnySolution& solution, const Visit& visit) {
  for (Index t = 0; t <= shape.horizon(); ++t) {
    const auto i = static_cast<std::size_t>(t);
    visit(solution.costate[i], shape[t].costate);
    visit(solution.x[i], shape[t].x());
    if (t < shape.horizon()) visit(solution.u[i], shape[t].u());
    visit(solution.multiplier[i], shape[t].multiplier());
  }
}

/// Calls visit(stage, position in a stacked vector) for every state and control.
template <class Visit>
void for_each_primal(const KktShape& shape, const Visit& visit) {
  for (Index t = 0; t <= shape.horizon(); ++t) {
    for (Index i = shape[t].x(); i < shape[t].multiplier(); ++i) visit(t, i);
  }
}

template <class Scalar>
PROXLQ_NOINLINE void read_solution(const KktShape& shape, const Solution<Scalar>& solution, Scalar* z) {
  for_each_part(shape, solution, [&](const Vector<Scalar>& part, Index at) PROXLQ_INLINE_LAMBDA {
    copy_short(part.data(), part.size(), z + at);
  });
}

template <class Scalar>
PROXLQ_NOINLINE void write_solution(const KktShape& shape, const Scalar* z, Solution<Scalar>& solution) {
  for_each_part(shape, solution, [&](Vector<Scalar>& part, Index at) PROXLQ_INLINE_LAMBDA {
    copy_short(z + at, part.size(), part.data());
  });
}

/// Where the rows of stage t begin in a stacked vector. They are those of x_t, u_t, multiplier_t and costate_{t+1}, and
/// at stage 0 those of costate_0 too.
inline Index first_row_of(const KktShape& shape, Index t) { return t == 0 ? 0 : shape[t].x(); }
inline Index end_row_of(const KktShape& shape, Index t) { return shape[t].end() + shape[t].next; }

/// Writes the linear terms of stage t's rows into the stacked vector b, and adds `offset` unless it is null.
template <class Scalar>
PROXLQ_NOINLINE void read_linear_terms(const System<Scalar>& system, Index t, const Scalar* offset, Scalar* b) {
  const Index begin = first_row_of(system.shape, t);
  const Index end = end_row_of(system.shape, t);
  if (system.homogeneous && offset != nullptr) {
    std::copy(offset + begin, offset + end, b + begin);
    return;
  }
  const Stage<Scalar>& stage = system.problem.stages[static_cast<std::size_t>(t)];
  if (t == 0) std::copy_n(system.problem.g0.data(), system.problem.g0.size(), b);
  Scalar* next = b + system.shape[t].x();
  next = copy_short(stage.q.data(), stage.q.size(), next);
  next = copy_short(stage.r.data(), stage.r.size(), next);
  next = copy_short(stage.h.data(), stage.h.size(), next);
  std::fill(next, b + system.shape[t].end(), Scalar(0));  // for stacked rows
  copy_short(stage.f.data(), stage.f.size(), b + system.shape[t].end());
  for (Index i = begin; offset != nullptr && i < end; ++i) b[i] += offset[i];
}

/// The input of a pass whose linear terms are shifted by `offset`: all of them, written to b. Null without an offset,
/// for the pass to read the problem's own.
template <class Scalar>
const Scalar* shifted_linear_terms(const System<Scalar>& system, const Scalar* offset, Scalar* b) {
  if (offset == nullptr) return nullptr;
  for (Index t = 0; t <= system.shape.horizon(); ++t) read_linear_terms(system, t, offset, b);
  return b;
}

}  // namespace proxlq::detail
