// Small models, and a check of the answer that owes nothing to the solver.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>

#include "nlp/problems.hpp"
#include "support/catch.hpp"

template <>
struct Catch::StringMaker<proxlq::nonlinear::Status> {
  static std::string convert(proxlq::nonlinear::Status status) { return to_string(status); }
};

namespace problems {

using Eigen::Index;
using Model = nl::StageModel<double>;
using Solver = nl::Solver<double>;
using Trajectory = nl::Trajectory<double>;
using Values = nl::Values<double>;
using Derivatives = nl::Derivatives<double>;
using nl::Status;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline VectorXd scalar(double value) { return VectorXd::Constant(1, value); }

inline nl::Options on_threads(int threads) {
  nl::Options options;
  options.lq.threads = threads;
  options.lq.legs = threads;
  return options;
}

/// A stage given by its values alone.
inline std::shared_ptr<Model> from_values(const nl::Shape<double>& shape,
                                          std::function<void(const Point&, Values&)> f) {
  struct Lambda : Model {
    using Model::Model;
    void evaluate(const Point& at, Values& out, nl::Scratch& /*scratch*/) const override { function(at, out); }
    std::function<void(const Point&, Values&)> function;
  };
  auto model = std::make_shared<Lambda>(shape);
  model->function = std::move(f);
  return nl::finite_differences(model);
}

/// Another model, with hooks that run after it.
struct Hooked : Model {
  explicit Hooked(nl::ModelPtr<double> model) : Model(model->shape()), inner(std::move(model)) { copy_limits(*inner); }
  std::unique_ptr<nl::Scratch> make_scratch() const override { return inner->make_scratch(); }
  void evaluate(const Point& at, Values& out, nl::Scratch& scratch) const override {
    inner->evaluate(at, out, scratch);
    if (after_values) after_values(at, out);
  }
  void differentiate(const Point& at, Derivatives& out, nl::Scratch& scratch) const override {
    inner->differentiate(at, out, scratch);
    if (after_derivatives) after_derivatives(out);
  }

  nl::ModelPtr<double> inner;
  std::function<void(const Point&, Values&)> after_values;
  std::function<void(Derivatives&)> after_derivatives;
};

/// Puts a hook on one stage.
inline Hooked& hook(Problem& problem, std::size_t stage) {
  auto hooked = std::make_shared<Hooked>(problem.stages[stage]);
  problem.stages[stage] = hooked;
  return *hooked;
}

/// A random stage with a convex quadratic cost, and affine dynamics and equalities.
struct Linear : Model {
  static nl::Shape<double> shape_of(Index nx, Index nu, Index next_nx, Index rows) {
    nl::Shape<double> shape(nx, nu, next_nx > 0 ? nl::Dynamics::next_state : nl::Dynamics::none, rows);
    if (next_nx > 0) shape.next_space = flat(next_nx);
    return shape;
  }

  Linear(Random& random, Index nx, Index nu, Index next_nx, Index rows = 0)
      : Model(shape_of(nx, nu, next_nx, rows)), d(shape()), f(random.vector(next_nx)), h(random.vector(rows)) {
    d.Q.setIdentity(), d.R.setIdentity(), d.S = random.matrix(nx, nu) / 10;
    d.q = random.vector(nx), d.r = random.vector(nu);
    d.A = random.matrix(next_nx, nx) / 2, d.B = random.matrix(next_nx, nu);
    d.C = random.matrix(rows, nx), d.D = random.matrix(rows, nu);
  }
  void evaluate(const Point& at, Values& out, nl::Scratch& /*scratch*/) const override {
    out.cost = at.x.dot(at.x / 2 + d.S.lazyProduct(at.u) + d.q) + at.u.dot(at.u / 2 + d.r);
    out.dynamics = d.A.lazyProduct(at.x) + d.B.lazyProduct(at.u) + f;
    out.equalities = d.C.lazyProduct(at.x) + d.D.lazyProduct(at.u) + h;
  }
  void differentiate(const Point& at, Derivatives& out, nl::Scratch& /*scratch*/) const override {
    out = d;
    out.q += at.x + d.S.lazyProduct(at.u);
    out.r += at.u + d.S.transpose().lazyProduct(at.x);
  }

  Derivatives d;
  VectorXd f, h;
};

/// The same problem for the LQ solver. Every stage must be Linear.
inline proxlq::Problem<double> as_lq(const Problem& problem) {
  std::vector<proxlq::StageDims> dims;
  for (const auto& model : problem.stages)
    dims.push_back({model->shape().nx(), model->shape().nu, model->shape().equalities});
  proxlq::Problem<double> lq(dims);
  for (std::size_t t = 0; t < dims.size(); ++t) {
    const auto& from = dynamic_cast<const Linear&>(*problem.stages[t]);
    proxlq::Stage<double>& to = lq.stages[t];
    to.Q = from.d.Q, to.S = from.d.S, to.R = from.d.R, to.q = from.d.q, to.r = from.d.r;
    to.A = from.d.A, to.B = from.d.B, to.f = from.f, to.C = from.d.C, to.D = from.d.D, to.h = from.h;
  }
  lq.set_initial_state(problem.x0);
  return lq;
}

/// |v - clamp(v + y)|: zero if and only if v is within its limits and y is a multiplier for it.
inline double limit_residual(const VectorXd& v, const VectorXd& y, const VectorXd& lower, const VectorXd& upper) {
  return (v - (v + y).cwiseMax(lower).cwiseMin(upper)).lpNorm<Eigen::Infinity>();
}

/// The largest violation of any KKT condition. No limit may be soft, and the models must carry any parameters.
inline double kkt_error(const Problem& problem, const Trajectory& answer) {
  VectorXd start = problem.x0;
  std::vector<Index> free = problem.free_states;
  for (Index i = 1; i <= problem.parameters; ++i) free.push_back(start.size() - i);
  double error = 0;
  for (const Index i : free) {
    start[i] = answer.x[0][i];
    error =
        std::max(error, std::abs(answer.costate[0][std::max<Index>(i + answer.costate[0].size() - start.size(), 0)]));
  }
  error = std::max(error, (answer.x[0] - start).lpNorm<Eigen::Infinity>());
  const auto include = [&](const VectorXd& residual) { error = std::max(error, residual.lpNorm<Eigen::Infinity>()); };
  VectorXd incoming = -answer.costate[0];
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    const Model& model = *problem.stages[t];
    const nl::Shape<double>& shape = model.shape();
    const bool last = t + 1 == problem.stages.size();
    const VectorXd u = last ? VectorXd() : answer.u[t];
    const VectorXd next = last ? VectorXd() : answer.x[t + 1];
    const VectorXd costate = last ? VectorXd() : answer.costate[t + 1];
    Values v(shape);
    Derivatives d(shape);
    const auto scratch = model.make_scratch();
    model.evaluate({answer.x[t], u, next}, v, *scratch);
    model.differentiate({answer.x[t], u, next}, d, *scratch);
    VectorXd defect = v.dynamics.head(shape.next_nx());
    if (shape.dynamics == nl::Dynamics::next_state) shape.next_space->difference(next, v.dynamics, defect);
    const VectorXd& y = answer.multiplier[t];
    const VectorXd of_equalities = y.head(shape.equalities);
    const VectorXd of_inequalities = y.segment(shape.equalities, shape.inequalities);
    const VectorXd of_state = y.tail(shape.nx() + shape.nu).head(shape.nx());
    const auto pull = [&](const MatrixXd& dynamics, const MatrixXd& equalities,
                          const MatrixXd& inequalities) -> VectorXd {
      return dynamics.transpose() * costate + equalities.transpose() * of_equalities +
             inequalities.transpose() * of_inequalities;
    };
    include(defect), include(v.equalities);
    const nl::Bounds<double>& sides = model.inequality_bounds();
    error = std::max(error, limit_residual(v.inequalities, of_inequalities, sides.lower, sides.upper));
    include(d.q + pull(d.A, d.C, d.Gx) + of_state + incoming);
    include(d.r + pull(d.B, d.D, d.Gu) + y.tail(shape.nu));
    const Index n = t > 0 || static_cast<Index>(free.size()) == start.size() ? shape.space->flat_size() : 0;
    const nl::Bounds<double>& box = model.state_bounds();
    error =
        std::max({error, limit_residual(answer.x[t].tail(n), of_state.tail(n), box.lower.tail(n), box.upper.tail(n)),
                  limit_residual(u, y.tail(shape.nu), model.control_bounds().lower, model.control_bounds().upper)});
    incoming = d.E.size() > 0 ? VectorXd(d.E.transpose() * costate) : VectorXd(-costate);
  }
  return error;
}

struct Solved {
  explicit Solved(const Problem& problem, const nl::Options& options = {})
      : trajectory(problem), solver(problem, options), result(solver.solve(problem, trajectory)) {}

  Trajectory trajectory;
  Solver solver;
  nl::Result result;
};

inline Solved expect_kkt_point(const Problem& problem, const nl::Options& options = {}) {
  Solved solved(problem, options);
  REQUIRE(solved.result.status == Status::converged);
  CHECK(kkt_error(problem, solved.trajectory) <= 1e-6);
  return solved;
}

/// x = (position, velocity) and u = acceleration, in [-1, 1]. It must stop at the origin after `steps` tenths of a
/// second.
inline Problem double_integrator(double start, Index steps, double weight = 1, double effort = 1) {
  struct Mass : nl::ContinuousModel<double> {
    void rate(const VectorXd& x, const VectorXd& u, VectorXd& xdot, nl::Scratch& /*scratch*/) const override {
      xdot << x[1], u[0];
    }
    void jacobians(const VectorXd& /*x*/, const VectorXd& /*u*/, MatrixXd& A, MatrixXd& B,
                   nl::Scratch& /*scratch*/) const override {
      A(0, 1) = B(1, 0) = 1;
    }
  };
  const VectorXd origin = VectorXd::Zero(2);
  auto running = nl::semi_implicit_euler(std::make_shared<Mass>(),
                                         std::make_shared<Tracking>(flat(2), 1, origin, weight, effort), 0.1);
  running->bound_control(0, -1, 1);
  return {Vector2d(start, 0), steps, running, std::make_shared<Tracking>(flat(2), 0, origin, 0, 0, true)};
}

/// A double integrator, brought towards the origin with its acceleration within 1 and its speed within 2.
inline Problem regulator(const std::function<void(Model&)>& adjust = [](Model& /*stage*/) {}) {
  const auto running = nl::autodiff_stage<2, 1, nl::Dynamics::next_state>([](const auto& at, auto& out) {
    out.cost = at.x[0] * at.x[0] + 0.1 * at.x[1] * at.x[1] + 0.01 * at.u[0] * at.u[0];
    out.dynamics << at.x[0] + 0.1 * at.x[1] + 0.005 * at.u[0], at.x[1] + 0.1 * at.u[0];
  });
  const auto terminal = std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 20, 0);
  running->bound_control(0, -1, 1);
  running->bound_state(1, -2, 2), terminal->bound_state(1, -2, 2);
  adjust(*running), adjust(*terminal);
  return {Vector2d(5, 0), 50, running, terminal};
}

}  // namespace problems
