#pragma once

#include <proxlq/proxlq.hpp>
#include <stdexcept>
#include <string>

#include "support/heap.hpp"
#include "support/ours.hpp"
#include "support/to_problem.hpp"

namespace bench {

inline proxlq::InstructionSet instruction_set_named(const std::string& name) {
  using Set = proxlq::InstructionSet;
  for (const Set set : {Set::automatic, Set::eigen, Set::baseline, Set::avx2, Set::avx512, Set::neon}) {
    if (name == proxlq::to_string(set)) return set;
  }
  throw std::invalid_argument("no instruction set is named '" + name + "'");
}

inline proxlq::Options to_options(const Settings& settings) {
  proxlq::Options options;
  options.threads = settings.threads;
  options.legs = settings.legs;
  options.factorization = settings.dense_stage ? proxlq::Factorization::dense : proxlq::Factorization::block_sparse;
  options.instruction_set = instruction_set_named(settings.instruction_set);
  return options;
}

template <class Scalar>
class OursIn final : public Ours {
 public:
  OursIn(const ProblemData& data, const Settings& settings)
      : call_(settings.call),
        mu_(to_regularization<Scalar>(data.shape)),
        problem_(weigh(footprint_.problem, [&] { return to_problem<Scalar>(data); })),
        solver_(weigh(footprint_.solver, [&] { return proxlq::Solver<Scalar>(problem_, to_options(settings)); })),
        solution_(problem_) {
    if (call_ == Call::backsolve) accept(solver_.factor(problem_, mu_));
  }

  [[nodiscard]] std::string name() const override {
    const std::string legs = legs_ > 1 ? ", " + std::to_string(legs_) + " legs" : "";
    return std::string("proxlq ") + proxlq::to_string(solver_.instruction_set()) + legs;
  }

  void run() override {
    switch (call_) {
      case Call::sweep:
        return accept(solver_.sweep(problem_, mu_, solution_));
      case Call::backsolve:
        return accept(solver_.backsolve(problem_, solution_));
      case Call::solve:
        return accept(solver_.solve(problem_, solution_));
    }
  }

  [[nodiscard]] Array answer() const override { return flatten_answer(solution_.x, solution_.u, solution_.costate); }

  void load(const ProblemData& data) override { load_problem(data, problem_); }

  [[nodiscard]] Footprint footprint() const override { return footprint_; }

 private:
  void accept(const proxlq::Result& result) {
    if (!result) throw std::runtime_error(std::string("proxlq failed: ") + result.message());
    legs_ = result.legs;
  }

  Call call_;
  int legs_ = 0;
  Footprint footprint_;
  proxlq::Regularization<Scalar> mu_;
  proxlq::Problem<Scalar> problem_;
  proxlq::Solver<Scalar> solver_;
  proxlq::Solution<Scalar> solution_;
};

}  // namespace bench
