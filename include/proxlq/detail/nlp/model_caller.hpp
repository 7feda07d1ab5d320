// Calls the user's models for all stages, on threads where that pays, and brings their failures back to the caller.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <exception>
#include <vector>

#include "proxlq/detail/base/cost_model.hpp"
#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/models/outputs.hpp"

namespace proxlq::detail::nlp {

enum class ModelCall { values, derivatives, curvature };

class ModelCaller {
 public:
  void resize(std::size_t stages) { troubles_.resize(stages); }

  /// Calls work(t), which calls a model and returns whether its results are finite, for all stages. Rethrows the
  /// exception of the earliest stage that threw. Returns the earliest stage that was not finite, or -1.
  template <class Work>
  Index run(ModelCall call, const Team& team, bool is_spread, const Work& work) {
    std::atomic<bool> troubled{false};
    const auto guarded = [&](Index t) {
      Trouble& own = troubles_[static_cast<std::size_t>(t)];
      try {
        if (work(t)) return;
        own.not_finite = true;
      } catch (...) {
        own.exception = std::current_exception();
      }
      troubled = true;
    };
    cost_models_[static_cast<std::size_t>(call)].share_out(team, is_spread, static_cast<Index>(troubles_.size()),
                                                           guarded);
    return troubled ? report() : -1;
  }

 private:
  struct Trouble {
    bool not_finite = false;
    std::exception_ptr exception;
  };

  PROXLQ_COLD Index report() {
    auto first = std::find_if(troubles_.begin(), troubles_.end(), [](const Trouble& at) { return bool(at.exception); });
    if (first == troubles_.end())
      first = std::find_if(troubles_.begin(), troubles_.end(), [](const Trouble& at) { return at.not_finite; });
    const std::exception_ptr exception = first->exception;
    const Index stage = first - troubles_.begin();
    std::fill(troubles_.begin(), troubles_.end(), Trouble{});
    try {
      if (exception) std::rethrow_exception(exception);
    } catch (const ResizedOutput& error) {
      misuse("stage %td: %s", stage, error.what());
    }
    return stage;
  }

  std::vector<Trouble> troubles_;         // One for each stage. All are clear between calls.
  std::array<CostModel, 3> cost_models_;  // One for each ModelCall.
};

}  // namespace proxlq::detail::nlp
