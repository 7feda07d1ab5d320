// An exported nonlinear solver.
#pragma once

#include <initializer_list>

#include "proxlq/detail/control/loop.hpp"
#include "proxlq/detail/control/nonlinear_session.hpp"

namespace proxlq::detail::control {

class NonlinearLoop final : public Loop {
 public:
  NonlinearLoop(const Archive& given, std::initializer_list<GeneratedProgram> functions)
      : session_(given, shared(functions)) {}

  LoopStatus solve(std::string_view /*input*/, const double* numbers) override {
    apply_limits();
    nonlinear::Result result;
    const LoopStatus status = status_of(session_.solve(numbers, nullptr, result));
    return status == LoopStatus::partial && result.relaxed() ? LoopStatus::relaxed : status;
  }

  void set(std::string_view name, int stage, const double* numbers) override {
    if (name == "time_limit") return session_.set_time_limit(*numbers);
    if (name == "u_previous") return void(std::copy_n(numbers, session_.moves(), session_.u_previous().data()));
    for_stages(stage, session_.stage_count(), [&](std::size_t t) {
      NonlinearSession::StageRecord& own = session_.stage(t);
      if (name == "data") return session_.load(t, numbers), own.data.size() > 0;
      const nonlinear::Shape<double>& shape = own.model->shape();
      const Index moves = smaller(session_.moves(), shape.nu), rows = shape.inequalities - moves;
      const std::size_t kind = std::string_view("gdxu").find(name[0]);
      const std::array<Index, 4> first{0, rows, rows + moves, rows + moves + shape.nx()};
      const std::array<Index, 4> count{rows, moves, shape.nx() - session_.hidden_states(), shape.nu};
      std::copy_n(numbers, count.at(kind), own.limits.col(static_cast<Index>(part_of(name))).data() + first.at(kind));
      return has_new_limits_ = true, count[kind] > 0;
    });
  }

  void get(std::string_view name, int stage, double* numbers) override {
    const nonlinear::Trajectory<double>& plan = session_.trajectory();
    if (name == "gain") return write(session_.feedback(0).leftCols(session_.nx()), numbers);
    if (name == "p") return write(plan.x[0].tail(session_.hidden_states() - session_.moves()), numbers);
    if (name == "control") return write(session_.control().head(plan.u[0].size()), numbers);
    const Vector<double>& vector = at_stage(name == "x" ? plan.x : plan.u, stage);
    write(vector.head(vector.size() - (name == "x" ? session_.hidden_states() : 0)), numbers);
  }

  void shift(bool moves_stages) override { session_.shift(moves_stages); }
  void prepare() override { apply_limits(), session_.prepare(); }

 private:
  static Programs shared(std::initializer_list<GeneratedProgram> functions) {
    Programs programs;
    for (const GeneratedProgram& function : functions) programs.push_back(std::make_shared<GeneratedProgram>(function));
    return programs;
  }

  /// Not before they are needed, so that two setters may cross the limits on their way.
  void apply_limits() {
    for (std::size_t t = 0; t < session_.stage_count() && has_new_limits_; ++t) session_.apply_limits(t);
    has_new_limits_ = false;
  }

  NonlinearSession session_;
  bool has_new_limits_ = false;
};

}  // namespace proxlq::detail::control
