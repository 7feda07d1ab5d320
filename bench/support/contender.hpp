// What the benchmarks time. No Eigen type crosses this interface, because -march changes Eigen's ABI.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/problem_data.hpp"

namespace bench {

/// One solver, set up on its own copy of one problem.
class Contender {
 public:
  virtual ~Contender() = default;

  [[nodiscard]] virtual std::string name() const = 0;

  /// The timed call. Throws if the solver reports a failure.
  virtual void run() = 0;

  /// u_t, x_{t+1} and costate_{t+1} of the last run, for t = 0..N-1.
  [[nodiscard]] virtual Array answer() const = 0;
};

using Contenders = std::vector<std::unique_ptr<Contender>>;

/// The answer of a solver that keeps one Eigen vector per stage.
template <class Vectors>
Array flatten_answer(const Vectors& x, const Vectors& u, const Vectors& costate) {
  Array answer;
  for (std::size_t t = 0; t < u.size(); ++t) {
    for (const auto* part : {&u[t], &x[t + 1], &costate[t + 1]}) {
      answer.insert(answer.end(), part->data(), part->data() + part->size());
    }
  }
  return answer;
}

}  // namespace bench
