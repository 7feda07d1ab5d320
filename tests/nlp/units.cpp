// Statuses and answers do not depend on units.
#include "nlp/fixtures.hpp"

using namespace problems;

namespace {

using nl::Dynamics;

/// A stage whose states are `sx` times, and whose controls are `su` times, those of another.
class Rescaled : public Model {
 public:
  Rescaled(nl::ModelPtr<double> inner, const VectorXd& sx, const VectorXd& su)
      : Model(inner->shape()), inner_(std::move(inner)), sx_(sx), su_(su.head(shape().nu)) {
    const auto &x = inner_->state_bounds(), &u = inner_->control_bounds();
    bound_states(x.lower.cwiseProduct(sx_), x.upper.cwiseProduct(sx_));
    bound_controls(u.lower.cwiseProduct(su_), u.upper.cwiseProduct(su_));
  }
  std::unique_ptr<nl::Scratch> make_scratch() const override { return inner_->make_scratch(); }
  void evaluate(const Point& at, Values& out, nl::Scratch& scratch) const override {
    inner_->evaluate({at.x.cwiseQuotient(sx_), at.u.cwiseQuotient(su_), at.next}, out, scratch);
    if (out.dynamics.size() > 0) out.dynamics.array() *= sx_.array();
  }
  void differentiate(const Point& at, Derivatives& d, nl::Scratch& scratch) const override {
    inner_->differentiate({at.x.cwiseQuotient(sx_), at.u.cwiseQuotient(su_), at.next}, d, scratch);
    d.q.array() /= sx_.array(), d.r.array() /= su_.array();
    for (MatrixXd* in_x : {&d.Q, &d.A, &d.C, &d.Gx}) in_x->array().rowwise() /= sx_.array().transpose();
    for (MatrixXd* in_u : {&d.S, &d.R, &d.B, &d.D, &d.Gu}) in_u->array().rowwise() /= su_.array().transpose();
    d.Q.array().colwise() /= sx_.array(), d.S.array().colwise() /= sx_.array(), d.R.array().colwise() /= su_.array();
    if (d.A.size() > 0) d.A.array().colwise() *= sx_.array(), d.B.array().colwise() *= sx_.array();
  }
  bool add_curvature(const Point& at, const nl::Weights<double>& w, MatrixXd& H, nl::Scratch& scratch) const override {
    const VectorXd costate = w.dynamics.cwiseProduct(sx_.head(w.dynamics.size()));
    inner_->add_curvature({at.x.cwiseQuotient(sx_), at.u.cwiseQuotient(su_), at.next},
                          {{costate.data(), costate.size()}, w.equalities, w.inequalities}, H, scratch);
    const VectorXd scale = (VectorXd(H.rows()) << sx_, su_).finished();
    H.array() /= (scale * scale.transpose()).array();
    return true;
  }

 private:
  nl::ModelPtr<double> inner_;
  VectorXd sx_, su_;
};

struct Classic {
  const char* name;
  Problem problem;
  double cost;
  std::function<void(double, VectorXd&, VectorXd&)> guess;  // At a share of the horizon.
};

template <int NX, int NU>
auto no_cost() {
  return nl::autodiff_stage<NX, NU>([](const auto& /*at*/, auto& /*out*/) {});
}

Problem with_free_time(Problem problem) { return problem.parameters = 1, problem; }

/// Goddard's rocket, from the COPS 3 set of Dolan, More and Munson. It has a singular arc.
Classic rocket() {
  const auto motion = nl::autodiff_rate<4, 1>([](const auto& x, const auto& u, auto& xdot) {
    using std::exp;
    xdot << x[1], (u[0] - 310 * x[1] * x[1] * exp(500 * (1 - x[0]))) / x[2] - 1 / (x[0] * x[0]), -2 * u[0], 0;
    xdot *= x[3];
  });
  const auto running = nl::rk4(motion, no_cost<4, 1>(), 0.01);
  running->bound_states(Vector4d(1, 0, 0.6, 0), Vector4d(kInfinity, kInfinity, 1, kInfinity));
  running->bound_control(0, 0, 3.5);
  const auto top = nl::autodiff_stage<4, 0>([](const auto& at, auto& out) { out.cost = -at.x[0]; });
  top->bound_states(Vector4d(1, 0, 0.6, 0), Vector4d(kInfinity, kInfinity, 0.6, kInfinity));
  return {
      "rocket", with_free_time({Vector4d(1, 0, 1, 1), 100, running, top}), -1.0128369,
      [](double s, VectorXd& x, VectorXd& u) { x = Vector4d(1, s * (1 - s), 1 - 0.4 * s, 1), u.setConstant(1.75); }};
}

/// The least time along a track with a speed limit, from CasADi's tutorial. The guess breaks the limit.
Classic race() {
  const auto motion = nl::autodiff_rate<3, 1>(
      [](const auto& x, const auto& u, auto& xdot) { xdot << x[2] * x[1], x[2] * (u[0] - x[1]), 0; });
  const auto limit = nl::autodiff_stage<3, 1, Dynamics::none, 0, 1>([](const auto& at, auto& out) {
    using std::sin;
    out.inequalities[0] = at.x[1] - 1 + sin(2 * cartpole::pi * at.x[0]) / 2;
  });
  limit->bound_control(0, 0, 1), limit->bound_state(2, 0, kInfinity);
  const auto finish = nl::autodiff_stage<3, 0, Dynamics::none, 1>(
      [](const auto& at, auto& out) { out.cost = at.x[2], out.equalities[0] = at.x[0] - 1; });
  return {"race", with_free_time({Vector3d(0, 0, 1), 100, nl::rk4(motion, limit, 0.01), finish}), 1.904634,
          [](double /*s*/, VectorXd& x, VectorXd& /*u*/) { x[1] = 1; }};
}

/// Bryson and Ho's largest orbit. Its equalities are curved.
Classic orbit() {
  const auto motion = nl::autodiff_rate<4, 2>([](const auto& x, const auto& u, auto& xdot) {
    const auto thrust = 0.1405 / x[3];
    xdot << x[1], (x[2] * x[2] - 1 / x[0]) / x[0] + thrust * u[0], thrust * u[1] - x[1] * x[2] / x[0], -0.0749;
  });
  const auto unit_vector = nl::autodiff_stage<4, 2, Dynamics::none, 1>(
      [](const auto& at, auto& out) { out.equalities[0] = at.u.squaredNorm() - 1; });
  const auto circular = nl::autodiff_stage<4, 0, Dynamics::none, 2>([](const auto& at, auto& out) {
    using std::sqrt;
    out.cost = -at.x[0];
    out.equalities << at.x[1], at.x[2] - 1 / sqrt(at.x[0]);
  });
  return {"orbit",
          {Vector4d(1, 0, 1, 1), 100, nl::rk4(motion, unit_vector, 0.0332), circular},
          -1.5252534,
          [](double /*s*/, VectorXd& /*x*/, VectorXd& u) { u = Vector2d(0, 1).head(u.size()); }};
}

/// A mass of 1500 kg moves from rest to rest, with lengths, forces and the cost in the given units.
Problem haul(double metres, double per_metre, double per_newton, double per_cost) {
  const auto running = nl::autodiff_stage<2, 1, Dynamics::next_state>([=](const auto& at, auto& out) {
    const auto force = at.u[0] / per_newton, gain = 0.05 * per_metre * force / 1500;
    out.cost = per_cost * force * force / 25e6;
    out.dynamics << at.x[0] + 0.05 * (at.x[1] + gain / 2), at.x[1] + gain;
  });
  running->bound_control(0, -5000 * per_newton, 5000 * per_newton);
  return {Vector2d::Zero(), 40, running,
          std::make_shared<Tracking>(flat(2), 0, Vector2d(metres * per_metre, 0), 0, 0, true)};
}

}  // namespace

TEST_CASE("textbook problems are solved in their own units and in any others") {
  const int seed = GENERATE(range(0, 4));
  for (Classic classic : {rocket(), race(), orbit()}) {
    CAPTURE(classic.name, seed);
    Problem& problem = classic.problem;
    Random random(seed);
    const auto powers = [&](Index size) -> VectorXd {
      return Eigen::pow(10.0, (random.vector(size) * (seed > 0 ? 2.49 : 0)).array().round());
    };
    const VectorXd sx = powers(problem.x0.size()), su = powers(problem.stages[0]->shape().nu);
    Trajectory trajectory(problem);
    VectorXd none;
    for (std::size_t t = 0; t < problem.stages.size(); ++t) {
      VectorXd& u = t < trajectory.u.size() ? trajectory.u[t] : none;
      classic.guess(static_cast<double>(t) / 100, trajectory.x[t], u);
      trajectory.x[t].array() *= sx.array(), u.array() *= su.head(u.size()).array();
      problem.stages[t] = std::make_shared<Rescaled>(problem.stages[t], sx, su);
    }
    problem.x0.array() *= sx.array();
    const nl::Result result = Solver(problem).solve(problem, trajectory);
    CHECK(result.status == Status::converged);
    CHECK(result.cost == Approx(classic.cost).epsilon(1e-6));
    CHECK(result.iterations < 100);
  }
}

TEST_CASE("a heavy mass is moved, or cannot be, whatever the units") {
  const double per_metre = GENERATE(1e-9, 1.0, 1e9), per_newton = GENERATE(1e-9, 1e-3, 1.0, 1e6);
  const double per_cost = GENERATE(1e-12, 1.0, 1e9);
  CAPTURE(per_metre, per_newton, per_cost);
  const Solved solved(haul(1, per_metre, per_newton, per_cost));
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost / per_cost == Approx(2.7016886).epsilon(1e-5));
  CHECK(Solved(haul(4, per_metre, per_newton, per_cost)).result.status == Status::infeasible);
}

TEST_CASE("a store of energy trades as much in joules as in any other unit") {
  const double per_joule = GENERATE(1.0, 1 / 3600.0, 1e-12, 1e6);
  CAPTURE(per_joule);
  Problem problem;
  problem.x0 = scalar(1.8e7 * per_joule);
  for (int t = 0; t < 48; ++t) {
    const double price = (0.25 + 0.1 * std::sin(cartpole::pi * t / 12)) / 2000;
    const auto stage = nl::autodiff_stage<1, 1, Dynamics::next_state>([=](const auto& at, auto& out) {
      out.cost = price * at.u[0];
      out.dynamics = at.x + 1800 * per_joule * at.u;
    });
    stage->bound_control(0, -5000, 5000), stage->bound_state(0, 0, 3.6e7 * per_joule);
    problem.stages.push_back(stage);
  }
  problem.stages.push_back(std::make_shared<Tracking>(flat(1), 0, problem.x0, 0, 0, true));
  const Solved solved(problem);
  CHECK(solved.result.status == Status::converged);
  CHECK(solved.result.cost == Approx(-3.5434675).epsilon(1e-6));
}

TEST_CASE("a wind turbine converges in joules, where its gradient cannot round to the tolerance") {
  const double gust = GENERATE(2.0, 2.5, 3.0, 3.5);
  CAPTURE(gust);
  const auto harvest = [=](double per_joule) {
    // The rotor's speed and the time; the generator's torque and the blades' pitch.
    const auto running = nl::autodiff_stage<2, 2, Dynamics::next_state, 0, 1>([=](const auto& at, auto& out) {
      using std::exp, std::sin;
      const auto wind = 11 + gust * sin(0.2 * at.x[1]), tip = 63 * at.x[0] / wind;
      const auto power = 3400 * exp(-0.04 * (tip - 8) * (tip - 8) - 0.1 * at.u[1]) * wind * wind * wind;
      out.cost = per_joule * (1e4 * at.u[1] * at.u[1] - at.u[0] * at.x[0]) / 2;
      out.dynamics << at.x[0] + (power / at.x[0] - at.u[0]) / 8e7, at.x[1] + 0.5;
      out.inequalities[0] = at.u[0] * at.x[0] - 5e6;
    });
    running->bound_controls(Vector2d::Zero(), Vector2d(4.2e6, 30)), running->bound_state(0, 0.7, 1.35);
    return Solved({Vector2d(1.2, 0), 120, running, std::make_shared<Tracking>(flat(2), 0, Vector2d::Zero(), 0, 0)})
        .result;
  };
  const nl::Result in_joules = harvest(1), in_megajoules = harvest(1e-6);
  CHECK(in_joules.status == Status::converged);
  CHECK(in_megajoules.status == Status::converged);
  CHECK(in_joules.cost * 1e-6 == Approx(in_megajoules.cost).epsilon(1e-6));
}
