// A stage of a nonlinear problem whose functions are programs.
#pragma once

#include <algorithm>
#include <memory>
#include <proxlq/detail/base/misuse.hpp>
#include <proxlq/nonlinear/stage_model.hpp>
#include <utility>

#include "program.hpp"
#include "watch.hpp"

namespace proxlq::detail::python {

/// A program that gives the nonzeros of several blocks, and where each of them lies in its own block.
struct Routine {
  Program program;
  std::vector<std::vector<Index>> places;
};

/// What the stages of one kind share. Each routine reads x, u, the next state if the dynamics are implicit, and the
/// data. That of the curvature then reads the weights, with that of the cost last. Their blocks are those of Values, of
/// Derivatives, and the Hessian.
struct StageCode {
  nonlinear::Shape<double> shape;
  Index data;
  Routine values, derivatives, curvature;
};

/// It serves one stage alone, since it holds that stage's data.
class ProgramStage : public nonlinear::StageModel<double> {
 public:
  ProgramStage(std::shared_ptr<const StageCode> code, Watch& watch)
      : StageModel(code->shape), data(Vector<double>::Zero(code->data)), code_(std::move(code)), watch_(watch) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    auto scratch = std::make_unique<Room>();
    for (const Routine* routine : {&code_->values, &code_->derivatives, &code_->curvature}) {
      routine->program.make_room(scratch->workspace);
    }
    return scratch;
  }

  void evaluate(const nonlinear::Point<double>& at, nonlinear::Values<double>& out,
                nonlinear::Scratch& scratch) const override {
    Eigen::Map<Vector<double>> cost(&out.cost, 1);
    run(code_->values, at, nullptr, scratch, cost, out.dynamics, out.equalities, out.inequalities);
  }

  void differentiate(const nonlinear::Point<double>& at, nonlinear::Derivatives<double>& d,
                     nonlinear::Scratch& scratch) const override {
    run(code_->derivatives, at, nullptr, scratch, d.q, d.r, d.Q, d.S, d.R, d.A, d.B, d.E, d.C, d.D, d.Gx, d.Gu);
  }

  bool add_curvature(const nonlinear::Point<double>& at, const nonlinear::Weights<double>& weights,
                     Matrix<double>& hessian, nonlinear::Scratch& scratch) const override {
    run(code_->curvature, at, &weights, scratch, hessian);
    return true;
  }

  Vector<double> data;
  mutable double seconds = 0;  ///< Spent in the routines.

 private:
  struct Room : nonlinear::Scratch {
    Program::ProgramWorkspace workspace;
  };

  /// Adds the routine's results to the blocks.
  template <class... Blocks>
  void run(const Routine& routine, const nonlinear::Point<double>& at, const nonlinear::Weights<double>* weights,
           nonlinear::Scratch& scratch, Blocks&... blocks) const {
    const double start = watch_.now();
    Program::ProgramWorkspace& workspace = static_cast<Room&>(scratch).workspace;
    double* input = workspace.input.data();
    const auto read = [&](const auto& vector) { input = std::copy_n(vector.data(), vector.size(), input); };
    read(at.x), read(at.u);
    if (shape().dynamics == nonlinear::Dynamics::residual) read(at.next);
    read(data);
    if (weights != nullptr) read(weights->dynamics), read(weights->equalities), read(weights->inequalities);
    if (weights != nullptr) *input = weights->cost;

    routine.program.run(workspace);
    const double* output = workspace.output.data();
    auto places = routine.places.begin();
    for (double* const block : {blocks.data()...}) {
      for (const Index place : *places++) block[place] += *output++;
    }
    const double end = watch_.now();
    seconds += end - start;
    watch_.check(end);
  }

  std::shared_ptr<const StageCode> code_;
  Watch& watch_;
};

/// Throws unless the routines read and write just what a stage of this shape has.
inline void check_code(const StageCode& code) {
  const auto check = [](const Routine& routine, Index inputs, const std::vector<Index>& blocks) {
    bool sound = static_cast<Index>(routine.program.inputs()) == inputs && routine.places.size() == blocks.size();
    std::size_t outputs = 0;
    for (std::size_t k = 0; k < blocks.size() && sound; ++k) {
      for (const Index place : routine.places[k]) sound = sound && place >= 0 && place < blocks[k];
      outputs += routine.places[k].size();
    }
    if (!sound || outputs != routine.program.outputs()) misuse("a stage's functions do not fit its sizes");
  };
  const nonlinear::Shape<double>& s = code.shape;
  const Index nx = s.nx(), nu = s.nu, next = s.next_nx(), nh = s.equalities, ng = s.inequalities;
  const Index variables = s.variables(), implicit = variables - nx - nu;
  check(code.values, variables + code.data, {1, next, nh, ng});
  check(code.derivatives, variables + code.data,
        {nx, nu, nx * nx, nx * nu, nu * nu, next * nx, next * nu, next * implicit, nh * nx, nh * nu, ng * nx, ng * nu});
  check(code.curvature, variables + code.data + next + nh + ng + 1, {variables * variables});
}

}  // namespace proxlq::detail::python
