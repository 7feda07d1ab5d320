// A solver of problems with bounds, as the benchmarks time it.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/problem_data.hpp"

namespace bench {

/// The same stage throughout, with every |u_i| bounded, and after the start some of the states.
struct BoxedData {
  ProblemData lq;
  double most_u = 0;
  std::vector<int> bounded;  ///< States.
  Array lower, upper;        ///< Of those.
};

class Controller {
 public:
  virtual ~Controller() = default;

  /// The solver, and its setting.
  [[nodiscard]] virtual std::string family() const = 0;
  [[nodiscard]] virtual std::string name() const = 0;

  /// Untimed: takes the state, and shifts the last plan if it is to be the warm start. The first cycle of a run is
  /// cold.
  virtual void prepare(const Array& x0, bool first) = 0;

  /// The timed call. Returns the iterations, or -1 for a failure.
  virtual int solve() = 0;

  [[nodiscard]] virtual Array first_control() = 0;
};

using Controllers = std::vector<std::unique_ptr<Controller>>;

}  // namespace bench
