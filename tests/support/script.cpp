#include "support/script.hpp"

#include "support/degenerate.hpp"

#include <cmath>

namespace proxlq::test {
namespace {

Setting draw_setting(Random& random, const Problem<double>& problem) {
  const auto some = [&](double chance) {
    return random.chance(chance) ? std::ldexp(1.0, -static_cast<int>(random.integer(2, 6))) : 0;
  };
  Setting setting{some(0.3), some(0.5), some(0.2), nullptr, nullptr};
  Problem<double> spare = problem;
  if (random.chance(0.3)) setting.centre = std::make_shared<Solution<double>>(plant_solution(random, spare));
  if (random.chance(0.7)) return setting;
  setting.rows = std::make_shared<Solution<double>>(problem);
  for (Vector<double>& rows : setting.rows->multiplier) {
    for (double& mu : rows) mu = some(0.5);
  }
  return setting;
}

DenseProblem assemble_with(const Problem<double>& problem, const Setting& s) {
  return assemble<double>(
      problem, {s.dynamics, s.constraints, s.hessian, s.rows ? &s.rows->multiplier : nullptr, s.centre.get()});
}

/// False if the dense problem cannot tell.
bool probe_gains(Random& random, const Problem<double>& problem, Step& step) {
  GainProbe& probe = step.probe;
  probe.stage = random.chance(0.4) ? 0 : random.integer(0, problem.horizon());
  Index first_row = problem.g0.size();
  for (Index t = 0; t < probe.stage; ++t) {
    const Stage<double>& s = problem.stages[t];
    probe.first += s.q.size() + s.r.size(), first_row += s.h.size() + s.f.size();
  }
  const DenseProblem& whole = step.whole;
  const Index n = whole.g.size() - probe.first, m = whole.c.size() - first_row;
  const Index nx = problem.stages[probe.stage].q.size();
  const DenseProblem tail = penalize({whole.H.bottomRightCorner(n, n), whole.J.bottomRightCorner(m, n), whole.g.tail(n),
                                      whole.c.tail(m), whole.mu.tail(m)});

  // A weight and a pull on the free first state pick one of the optimal trajectories.
  DenseProblem pulled = tail;
  pulled.g.setZero(), pulled.c.setZero();
  pulled.H.diagonal().head(nx).array() += 4;
  for (Vector<Real>* trajectory : {&probe.one, &probe.other}) {
    pulled.g.head(nx) = random.matrix(nx, 1, 4).cast<Real>();
    const Verdict verdict = classify(pulled);
    if (verdict.truth != Truth::solvable) return false;
    const Real size = largest(verdict.primal.head(nx));
    *trajectory = size > 1e-9L ? Vector<Real>(verdict.primal / size) : Vector<Real>::Zero(n);
  }
  const Vector<Real> solution = step.verdict.primal.tail(n), bent = tail.H.lazyProduct(probe.one);
  probe.curvature = probe.other.dot(bent);
  probe.slope = solution.dot(bent) + tail.g.dot(probe.one);
  probe.scale = std::max<Real>(1, largest(probe.one)) * std::max<Real>({1, largest(probe.other), largest(solution)}) *
                std::max<Real>(1, largest(tail.H));
  return true;
}

class Writer {
 public:
  explicit Writer(long index) : random_(index) {
    if (random_.chance(0.4)) {
      script_.cost_factor = random_.chance(0.5) ? 1 : std::pow(10.0, random_.uniform(-8, 8));
      decades_ = random_.uniform(0, 3);
    }
    script_.options.legs = static_cast<int>(random_.chance(0.2) ? 1 : random_.integer(2, 16));
    if (random_.chance(0.15)) script_.options.factorization = Factorization::dense;
    script_.options.reserve_dense = random_.chance(0.2);
  }

  Script write() {
    while (script_.steps.size() < 8) {
      if (script_.steps.empty() || random_.chance(0.3)) problem_ = draw_patchwork(random_), units_ = next_seed();
      if (!factor()) continue;
      const Truth truth = script_.steps.back().verdict.truth;
      for (Index more = truth == Truth::solvable ? random_.integer(2, 6) : 0; more > 0; --more) use_factors();
    }
    return script_;
  }

 private:
  std::uint64_t next_seed() { return static_cast<std::uint64_t>(random_.integer(0, 1 << 30)); }

  Step step_on(Call call, const Problem<double>& problem, const Setting& setting) {
    Random units(units_);
    const Rescaled given = rescale(units, problem, script_.cost_factor, decades_);
    const DenseProblem whole = assemble_with(problem, setting), dense = penalize(whole);
    return {call, given, setting, whole, dense, classify(dense), {}, next_seed()};
  }

  Problem<double> with_new_vectors(double chance_of_feasible) {
    Problem<double> problem = problem_;
    redraw_vectors(random_, problem);
    if (random_.chance(chance_of_feasible)) plant_trajectory(random_, problem);
    return problem;
  }

  bool add(const Step& step) {
    if (step.verdict.truth != Truth::unclear) script_.steps.push_back(step);
    return step.verdict.truth != Truth::unclear;
  }

  bool factor() {
    const auto call = static_cast<Call>(random_.integer(0, 2));
    problem_ = with_new_vectors(call == Call::factor ? 1 : 0.9);
    if (random_.chance(0.1)) {  // At rest, which tells a solver nothing about the vectors to come.
      for (Stage<double>& stage : problem_.stages) for_each_vector(stage, [](const char*, auto& v) { v.setZero(); });
      problem_.g0.setZero();
    }
    const Setting setting = decades_ > 0 || random_.chance(0.6) ? Setting{} : draw_setting(random_, problem_);
    current_ =
        step_on(call, problem_, call == Call::solve ? Setting{0, 0, setting.hessian, nullptr, nullptr} : setting);
    return add(current_);
  }

  void use_factors() {
    const auto call = static_cast<Call>(random_.chance(0.3) ? 5 : random_.integer(3, 9));
    if (call == Call::backsolve) {
      const Problem<double> next = with_new_vectors(0.9);
      const Step step = step_on(call, next, current_.setting);
      if (add(step) && step.verdict.truth == Truth::solvable) problem_ = next, current_ = step;
    } else if (call == Call::differentiate || call == Call::adjoint) {
      Problem<double> terms = with_new_vectors(1);
      for (Stage<double>& stage : terms.stages) {
        if (call == Call::adjoint) stage.f.setZero(), stage.h.setZero(), terms.g0.setZero();
      }
      Setting setting = current_.setting;
      setting.centre = nullptr;
      add(step_on(call, terms, setting));
    } else {
      Step step = current_;
      step.call = call, step.seed = next_seed();
      if (call != Call::gains || probe_gains(random_, problem_, step)) add(step);
    }
  }

  Random random_;
  Script script_;
  double decades_ = 0;
  std::uint64_t units_ = 0;
  Problem<double> problem_{0, 0, 0};
  Step current_{Call::solve, {problem_, {}, {}}, {}, {}, {}, {}, {}, 0};
};

}  // namespace

const char* to_string(Call call) {
  constexpr const char* names[] = {"solve", "sweep",         "factor",  "backsolve", "refine",
                                   "gains", "differentiate", "adjoint", "copy",      "poison"};
  return names[static_cast<int>(call)];
}

Script draw_script(long index) { return Writer(index).write(); }

}  // namespace proxlq::test
