// An exported solver of an LQ problem or a QP.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "proxlq/detail/control/archive.hpp"
#include "proxlq/detail/control/linear_session.hpp"
#include "proxlq/detail/control/loop.hpp"

namespace proxlq::detail::control {

class LinearLoop final : public Loop {
 public:
  /// Of a block's different values, `A_0`, `A_1`... hold each once, and `A_of_stages` says which a stage has, or -1.
  explicit LinearLoop(const Archive& given) : session_(sizes_of(given), given.settings(), nullptr) {
    for (std::size_t k = 0; k < kSlotNames.size(); ++k) {
      const Archive block = given.part(kSlotNames[k]);
      const auto slot = static_cast<BlockSlot>(k);
      Index t = 0;
      for (const Index value : block.integers("of_stages")) {
        if (value >= 0) {
          const Block room = present_block(session_.problem(), slot, t);
          read(slot, room, block.sized(std::to_string(value), room.size()).data());
        }
        ++t;
      }
    }
    session_.read_plan(given.sized("plan", session_.plan_size()).data());
    session_.take_as_given(), session_.expect_loop(), session_.build();
    for (std::size_t t = 0; t + 1 < session_.problem().stages.size(); ++t) {
      // A shift needs spare vectors only where the sizes change.
      const QpProblem& problem = session_.problem();
      const auto sizes = [&](std::size_t at) {
        return std::pair(problem.stages[at].dims(), problem.limits[at].row_count());
      };
      if (sizes(t) != sizes(t > 0 ? t - 1 : problem.stages.size() - 2))
        session_.plan().reserve(sizes(t).first, 2, sizes(t).second);
    }
    if (!session_.has_limits()) kept_ = session_.plan();
  }

  LoopStatus solve(std::string_view /*input*/, const double* numbers) override {
    std::copy_n(numbers, session_.problem().g0.size(), session_.problem().g0.data());
    if (session_.has_limits()) return status_of(session_.solve(true));

    // The LQ solver writes even a plan that failed.
    exchange_plans();
    const Report report = session_.solve(true);
    if (!report.answered) exchange_plans();
    return status_of(report);
  }

  void set(std::string_view name, int stage, const double* numbers) override {
    if (name == "time_limit") return session_.set_time_limit(*numbers);
    const auto slot =
        static_cast<BlockSlot>(std::find(kSlotNames.begin(), kSlotNames.end(), name) - kSlotNames.begin());
    for_stages(stage, session_.problem().stages.size(), [&](std::size_t t) {
      const Block block = block_of(session_.problem(), slot, static_cast<Index>(t));
      return read(slot, block, numbers), block.size() > 0;
    });
  }

  void get(std::string_view name, int stage, double* numbers) override {
    if (name == "gain") return write(session_.feedback(0), numbers);
    const Vector<double>& vector = at_stage(name == "x" ? session_.plan().x : session_.plan().u, stage);
    write(vector, numbers);
    for (Index j = 0; j < vector.size() && name == "control"; ++j) {
      const LimitValues<double> limit = values_of(session_.problem().limits[0].u, j);
      if (limit[2] + limit[3] + limit[4] + limit[5] == 0) numbers[j] = larger(numbers[j], limit[0]);
      if (limit[2] + limit[3] + limit[6] + limit[7] == 0) numbers[j] = smaller(numbers[j], limit[1]);
    }
  }

  void shift(bool moves_stages) override {
    moves_stages ? session_.shift() : session_.shift_plan();
    if (moves_stages && !session_.has_limits()) kept_.shift(session_.problem());
  }

 private:
  static ProblemSizes sizes_of(const Archive& given) {
    const std::vector<Index> nx = given.integers("nx"), nu = given.integers("nu"), nc = given.integers("nc");
    ProblemSizes sizes{{}, given.integers("ng"), given.integer("start")};
    for (std::size_t t = 0; t < nx.size(); ++t) sizes.stages.push_back({nx[t], nu.at(t), nc.at(t)});
    return sizes;
  }

  void read(BlockSlot slot, Block block, const double* numbers) {
    session_.note_change(slot);
    block = Eigen::Map<const Matrix<double>>(numbers, block.cols(), block.rows()).transpose();
  }

  void exchange_plans() { std::swap(kept_, session_.plan()); }

  LinearSession<Solver<double>> session_;
  qp::Solution<double> kept_;
};

}  // namespace proxlq::detail::control
