// proxlq as a contender. The programs see this header alone, so they need no rebuild when the library changes.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "support/contender.hpp"

namespace bench {

enum class Call { sweep, backsolve, solve };

struct Settings {
  Call call = Call::sweep;
  int threads = 1;
  int legs = 0;
  bool dense_stage = false;
  std::string instruction_set = "automatic";
};

/// Heap bytes held, the allocator's own overhead included.
struct Footprint {
  std::size_t problem = 0;
  std::size_t solver = 0;
};

class Ours : public Contender {
 public:
  /// Overwrites every block of the problem with data of the same shape.
  virtual void load(const ProblemData& data) = 0;

  [[nodiscard]] virtual Footprint footprint() const = 0;
};

std::unique_ptr<Ours> ours_in_double(const ProblemData& data, const Settings& settings = {});
std::unique_ptr<Ours> ours_in_float(const ProblemData& data, const Settings& settings = {});

}  // namespace bench
