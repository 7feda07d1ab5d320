// A stage of a nonlinear problem whose functions are programs.
#pragma once

#include <memory>
#include <utility>

#include "proxlq/detail/control/program.hpp"
#include "proxlq/detail/models/algebraic_stage.hpp"
#include "proxlq/detail/models/collocated_stage.hpp"
#include "proxlq/detail/models/rk4_stability.hpp"

namespace proxlq::detail::control {

/// What the stages of one kind share. Each routine of the stage reads x, u, the next state if the dynamics are
/// implicit, and the data. Those of the system to collocate read their point and the data. A curvature then reads the
/// weights, with that of the cost last.
struct StageCode {
  StageCode(const Archive& given, const Programs& programs)
      : shape(shape_of(given)),
        data(given.integer("data")),
        moving(given.integer("moving")),
        eliminated(given.integer("eliminated")),
        algebraic(given.integer("algebraic")),
        steps(given.integer("steps")),
        order(given.integer("order")),
        has_cost_rate(given.integer("has_cost_rate") != 0),
        guess(given["z_guess"]) {
    const auto routine = [&](const char* name, Index inputs, std::initializer_list<Index> blocks) {
      return Routine(given.part(name), programs, inputs + data, blocks);
    };
    const Index nx = shape.nx(), nu = shape.nu, next = shape.next_nx(), nh = shape.equalities, ng = shape.inequalities;
    const Index size = shape.variables(), implicit = size - nx - nu;
    values = routine("values", size, {1, next, nh, ng});
    derivatives = routine(
        "derivatives", size,
        {nx, nu, nx * nx, nx * nu, nu * nu, next * nx, next * nu, next * implicit, nh * nx, nh * nu, ng * nx, ng * nu});
    curvature = routine("curvature", size + next + nh + ng + 1, {size * size});
    if (given.has("stiffness_program")) stiffness = routine("stiffness", size, {moving * moving});
    if (order == 0) return;
    const Index point = size - eliminated + algebraic, rows = moving + algebraic + (has_cost_rate ? 1 : 0);
    rates = routine("rates", point, {rows}), rate_jacobian = routine("rate_jacobian", point, {rows * point});
    rate_curvature = routine("rate_curvature", point + rows, {point * point});
  }

  nonlinear::Shape<double> shape;
  Index data;
  Index moving;      ///< The first states, which have a rate.
  Index eliminated;  ///< The last controls and equalities, which are those of algebraic states.
  Index algebraic, steps, order;
  bool has_cost_rate;
  Vector<double> guess;
  Routine values, derivatives, curvature, stiffness, rates, rate_jacobian, rate_curvature;

 private:
  static nonlinear::Shape<double> shape_of(const Archive& given) {
    using nonlinear::Dynamics;
    const Index next = given.integer("next");
    const Dynamics dynamics = next == 0                           ? Dynamics::none
                              : given.integer("is_implicit") != 0 ? Dynamics::residual
                                                                  : Dynamics::next_state;
    nonlinear::Shape<double> sizes(given.integer("nx"), given.integer("nu"), dynamics, given.integer("equalities"),
                                   given.integer("inequalities"));
    if (next > 0) sizes.next_space = std::make_shared<nonlinear::Euclidean<double>>(next);
    return sizes;
  }
};

struct ProgramScratch : nonlinear::Scratch {
  ProgramScratch(std::initializer_list<const Routine*> routines, Index rates) : stability(rates) {
    for (const Routine* routine : routines) routine->make_room(workspace);
  }

  /// With these vectors as its input.
  template <class... Vectors>
  static ProgramWorkspace& holding(nonlinear::Scratch& scratch, const Vectors&... vectors) {
    ProgramWorkspace& own = static_cast<ProgramScratch&>(scratch).workspace;
    return Routine::read(own, vectors...), own;
  }

  ProgramWorkspace workspace;
  nlp::Rk4Stability<double> stability;
};

/// It serves one stage alone, whose data must outlive it.
class ProgramStage final : public nonlinear::StageModel<double> {
 public:
  ProgramStage(std::shared_ptr<const StageCode> code, const Vector<double>& data)
      : StageModel(code->shape), code_(std::move(code)), data_(data) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    const std::initializer_list<const Routine*> routines{&code_->values, &code_->derivatives, &code_->curvature,
                                                         &code_->stiffness};
    return std::make_unique<ProgramScratch>(routines, code_->stiffness ? code_->moving : 0);
  }

  void evaluate(const nonlinear::Point<double>& at, nonlinear::Values<double>& out,
                nonlinear::Scratch& scratch) const override {
    Eigen::Map<Vector<double>> cost(&out.cost, 1);
    code_->values.add_to(input(at, scratch), cost, out.dynamics, out.equalities, out.inequalities);
  }

  void differentiate(const nonlinear::Point<double>& at, nonlinear::Derivatives<double>& d,
                     nonlinear::Scratch& scratch) const override {
    code_->derivatives.add_to(input(at, scratch), d.q, d.r, d.Q, d.S, d.R, d.A, d.B, d.E, d.C, d.D, d.Gx, d.Gu);
  }

  bool add_curvature(const nonlinear::Point<double>& at, const nonlinear::Weights<double>& w, Matrix<double>& hessian,
                     nonlinear::Scratch& scratch) const override {
    code_->curvature.add_to(input(at, scratch, w.dynamics.head(shape().next_nx()), w.equalities, w.inequalities,
                                  Eigen::Map<const Vector<double>>(&w.cost, 1)),
                            hessian);
    return true;
  }

 private:
  template <class... More>
  ProgramWorkspace& input(const nonlinear::Point<double>& at, nonlinear::Scratch& scratch, const More&... more) const {
    const Index implicit = shape().dynamics == nonlinear::Dynamics::residual ? at.next.size() : 0;
    return ProgramScratch::holding(scratch, at.x, at.u, at.next.head(implicit), data_, more...);
  }

  const char* integrator_warning(const nonlinear::Point<double>& at, nonlinear::Scratch& scratch) const override {
    if (!code_->stiffness) return nullptr;
    nlp::Rk4Stability<double>& stability = static_cast<ProgramScratch&>(scratch).stability;
    code_->stiffness.add_to(input(at, scratch), stability.jacobian.setZero());
    return stability.warning();
  }

  std::shared_ptr<const StageCode> code_;
  const Vector<double>& data_;
};

/// Its rates have been multiplied by the stage's dt.
class ProgramDae final : public nlp::Dae<double> {
 public:
  ProgramDae(std::shared_ptr<const StageCode> code, const Vector<double>& data)
      : Dae(code->moving, code->algebraic, code->has_cost_rate), code_(std::move(code)), data_(data) {}

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    const std::initializer_list<const Routine*> routines{&code_->rates, &code_->rate_jacobian, &code_->rate_curvature};
    return std::make_unique<ProgramScratch>(routines, 0);
  }

  void values(const Vector<double>& point, Vector<double>& out, nonlinear::Scratch& scratch) const override {
    code_->rates.add_to(ProgramScratch::holding(scratch, point, data_), out.setZero());
  }

  void jacobian(const Vector<double>& point, Matrix<double>& out, nonlinear::Scratch& scratch) const override {
    code_->rate_jacobian.add_to(ProgramScratch::holding(scratch, point, data_), out);
  }

  bool curvature(const Vector<double>& point, const Vector<double>& weights, Matrix<double>& out,
                 nonlinear::Scratch& scratch) const override {
    return code_->rate_curvature.add_to(ProgramScratch::holding(scratch, point, data_, weights), out), true;
  }

 private:
  std::shared_ptr<const StageCode> code_;
  const Vector<double>& data_;
};

using StagePtr = std::shared_ptr<nonlinear::StageModel<double>>;

inline StagePtr make_stage(const std::shared_ptr<const StageCode>& code, const Vector<double>& data) {
  using namespace nlp;
  StagePtr stage = std::make_shared<ProgramStage>(code, data);
  if (code->eliminated > 0) stage = std::make_shared<AlgebraicStage<double>>(stage, code->eliminated, code->guess);
  if (code->order == 0) return stage;
  return std::make_shared<CollocatedStage<double>>(
      stage,
      CollocationScheme<double>{std::make_shared<ProgramDae>(code, data), CollocationRule<double>::radau(code->order),
                                1, code->steps, algebraic_starts(code->algebraic, code->guess)});
}

}  // namespace proxlq::detail::control
