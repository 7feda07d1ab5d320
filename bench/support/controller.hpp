// A solver of problems with bounds, as the benchmarks time it.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/problem_data.hpp"

namespace bench {

/// The same stage throughout, with every |u_i| and, after the start, every |x_i| bounded.
struct BoxedData {
  ProblemData lq;
  double most_u = 0;
  double most_x = 0;  ///< Zero for no bound.
};

class Controller {
 public:
  virtual ~Controller() = default;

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
