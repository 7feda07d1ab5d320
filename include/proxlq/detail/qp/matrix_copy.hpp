// A copy of a QP's matrices, which tells whether they have changed. A stage that repeats the one before it shares its
// copy, so a time-invariant problem is compared with a few stages' worth of numbers, which stay in the cache.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <tuple>
#include <utility>

#include "proxlq/detail/base/table.hpp"
#include "proxlq/detail/linalg/buffer.hpp"
#include "proxlq/detail/riccati/shape.hpp"
#include "proxlq/qp/problem.hpp"

namespace proxlq::detail {

template <class Scalar>
class MatrixCopy {
 public:
  /// `largest` counts the limited rows among its constraint rows. With `whole`, every stage may differ from the others;
  /// else only the first and the terminal one.
  PROXLQ_COLD void reserve(const KktShape& largest, bool whole) {
    const StageDims dims = largest.largest();
    const Index columns = dims.nx + dims.nu, link = largest.any_implicit() ? dims.nx : 0;
    const Index stage = columns * (columns + dims.nc) + dims.nx * (dims.nx + link) + 1;
    numbers_.reserve(largest[0].costates * dims.nx + stage * (whole ? largest.horizon() + 1 : 3) + 1);
    places_.reserve(largest.horizon() + 1);
    forget();
  }

  void forget() { places_.clear(); }

  /// `shape` has gaps for the limited rows. Holds nothing afterwards, if it lacks the room.
  PROXLQ_NOINLINE void assign(const qp::Problem<Scalar>& problem, const KktShape& shape) {
    forget();
    Index end = std::copy_n(problem.G0.data(), problem.G0.size(), numbers_.data()) - numbers_.data();
    for (std::size_t t = 0; t < problem.stages.size(); ++t) {
      const Index before = places_.size() - 1;
      if (t > 0 && have_same_sizes(shape[before], shape[before + 1]) && is_at(places_[before], problem, t)) {
        places_.push_back(places_[before]);
        continue;
      }
      places_.push_back({end, omissions(problem, t)});
      for (const Matrix<Scalar>* M : matrices_of(problem, t)) {
        if (M->size() >= numbers_.size() - end) return forget();
        end = std::copy_n(M->data(), M->size(), numbers_.data() + end) - numbers_.data();
      }
      ++end;  // Even an empty stage has a place of its own.
    }
  }

  /// Whether stage t has the matrices of the one before it.
  bool repeats(Index t) const { return t > 0 && t < places_.size() && places_[t].first == places_[t - 1].first; }

  /// Bit for bit. The problem must have the shape of the one that was assigned.
  PROXLQ_NOINLINE bool matches(const qp::Problem<Scalar>& problem) const {
    const Scalar* copy = numbers_.data();
    if (places_.size() == 0 || !is_next(copy, problem.G0)) return false;
    for (Index t = 0; t < places_.size(); ++t) {
      if (!is_at(places_[t], problem, static_cast<std::size_t>(t))) return false;
    }
    return true;
  }

 private:
  struct Place {
    Index first = 0;
    int omissions = 0;
  };

  PROXLQ_INLINE static std::array<const Matrix<Scalar>*, 10> matrices_of(const qp::Problem<Scalar>& problem,
                                                                         std::size_t t) {
    const Stage<Scalar>& s = problem.stages[t];
    return {&s.Q, &s.S, &s.R, &s.A, &s.B, &s.E, &s.C, &s.D, &problem.limits[t].Gx, &problem.limits[t].Gu};
  }

  static bool have_same_sizes(const StageShape& a, const StageShape& b) {
    return std::tie(a.nx, a.nu, a.nc, a.gap, a.next, a.implicit) ==
           std::tie(b.nx, b.nu, b.nc, b.gap, b.next, b.implicit);
  }

  /// Which of Gx and Gu are left out: the shape does not say.
  PROXLQ_INLINE static int omissions(const qp::Problem<Scalar>& problem, std::size_t t) {
    return (problem.limits[t].Gx.size() == 0 ? 1 : 0) + (problem.limits[t].Gu.size() == 0 ? 2 : 0);
  }

  /// Compares M with the numbers at `copy`, and moves past them.
  PROXLQ_INLINE static bool is_next(const Scalar*& copy, const Matrix<Scalar>& M) {
    const Scalar* const own = std::exchange(copy, copy + M.size());
    const auto same = [&](Index first, Index count) PROXLQ_INLINE_LAMBDA {
      return std::memcmp(own + first, M.data() + first, sizeof(Scalar) * static_cast<std::size_t>(count)) == 0;
    };

    // A comparison of a constant length needs no call.
    const Index size = M.size();
    if (size < 2) return size == 0 || same(0, 1);
    if (size <= 4) return same(0, 2) && same(size - 2, 2);
    return same(0, size);
  }

  PROXLQ_INLINE bool is_at(const Place& place, const qp::Problem<Scalar>& problem, std::size_t t) const {
    const Scalar* copy = numbers_.data() + place.first;
    const auto all = [&](const auto*... M) PROXLQ_INLINE_LAMBDA { return (is_next(copy, *M) && ...); };
    return place.omissions == omissions(problem, t) && std::apply(all, matrices_of(problem, t));
  }

  Buffer<Scalar> numbers_;
  Table<Place> places_;  ///< Of each stage.
};

}  // namespace proxlq::detail
