// The search of a problem or a solution for a NaN or Inf.
#pragma once

#include <utility>

#include "proxlq/result.hpp"
#include "proxlq/solution.hpp"

namespace proxlq::detail {

/// Remembers the first block that holds a NaN or Inf.
class NonFiniteSearch {
 public:
  template <class Block>
  void look(Index stage, const char* name, const Block& block) {
    if (name_ == nullptr && !all_finite(block.data(), block.size())) {
      stage_ = stage;
      name_ = name;
    }
  }

  template <class Scalar>
  PROXLQ_NOINLINE void look_at_vectors(const Problem<Scalar>& problem) {
    look(0, "g0", problem.g0);
    for (Index t = 0; t <= problem.horizon(); ++t) {
      const Stage<Scalar>& s = problem.stages[static_cast<std::size_t>(t)];
      for (const auto& [name, block] : {std::pair{"q", &s.q}, {"r", &s.r}, {"f", &s.f}, {"h", &s.h}}) {
        look(t, name, *block);
      }
    }
  }

  template <class Scalar>
  PROXLQ_COLD void look_at_all(const Problem<Scalar>& problem) {
    look(0, "G0", problem.G0);
    for (Index t = 0; t <= problem.horizon(); ++t) {
      const Stage<Scalar>& s = problem.stages[static_cast<std::size_t>(t)];
      for (const auto& [name, block] : {std::pair{"Q", &s.Q},
                                        {"S", &s.S},
                                        {"R", &s.R},
                                        {"A", &s.A},
                                        {"B", &s.B},
                                        {"E", &s.E},
                                        {"C", &s.C},
                                        {"D", &s.D}}) {
        look(t, name, *block);
      }
    }
    look_at_vectors(problem);
  }

  template <class Scalar>
  PROXLQ_NOINLINE void look_at_solution(const char* name, const Solution<Scalar>& solution) {
    for (std::size_t t = 0; t < solution.x.size(); ++t) {
      for (const auto* series : {&solution.x, &solution.u, &solution.costate, &solution.multiplier}) {
        if (t < series->size()) look(static_cast<Index>(t), name, (*series)[t]);
      }
    }
  }

  bool found() const { return name_ != nullptr; }

  Index stage() const { return stage_; }
  const char* name() const { return name_; }

  /// Success if nothing was found.
  Result result() const {
    Result result;
    if (!found()) return result;
    result.status = Status::not_finite;
    result.stage = stage_;
    explain(result, " holds a NaN or Inf. Mend the data and call again.", name_);
    return result;
  }

 private:
  template <class Scalar>
  PROXLQ_NOINLINE static bool all_finite(const Scalar* data, Index size) {
    bool finite = true;
    for (Index i = 0; i < size; ++i) finite &= is_finite(data[i]);
    return finite;
  }

  Index stage_ = -1;
  const char* name_ = nullptr;
};

}  // namespace proxlq::detail
