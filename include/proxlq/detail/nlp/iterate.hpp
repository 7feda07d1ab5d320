// The iterate of a solve, and the passes that evaluate the models on it and near it.
#pragma once

#include <algorithm>
#include <cstddef>

#include "proxlq/detail/nlp/evaluation.hpp"
#include "proxlq/detail/nlp/horizon.hpp"
#include "proxlq/detail/nlp/linearization.hpp"

namespace proxlq::detail::nlp {

/// Each call that returns an Index gives the first stage that was not finite, or -1.
template <class Scalar>
class Iterate {
 public:
  Iterate(Horizon<Scalar>& horizon, Index parameters) : horizon_(horizon), parameters_(parameters) {}

  Horizon<Scalar>& horizon() const { return horizon_; }
  Index parameters() const { return parameters_; }

  /// Takes the guess, with the given part of x0.
  Index load(const nonlinear::Problem<Scalar>& problem, const nonlinear::Trajectory<Scalar>& guess) {
    return horizon_.sum([&](Index t) { return FirstFailure{load_stage(problem, guess, t) ? -1 : t}; }).stage;
  }

  /// Sets the given part of the first state.
  void take_start(const nonlinear::Problem<Scalar>& problem) {
    Node<Scalar>& node = horizon_[0];
    const Index size = node.now.x.size();
    const auto& free = problem.free_states;
    for (Index i = 0; i < size - parameters_; ++i) {
      if (std::find(free.begin(), free.end(), i) != free.end()) continue;
      node.now.x[i] = problem.x0[i];
      const Index in_step = i - (size - node.nx);  // The curved part is given as a whole.
      if (in_step >= 0) node.given[static_cast<std::size_t>(in_step)] = 1;
    }
  }

  /// Whether the iterate is what `load` would make of these, but for the given part of x0.
  bool is_loaded(const nonlinear::Problem<Scalar>& problem, const nonlinear::Trajectory<Scalar>& guess) const {
    const Node<Scalar>& first = horizon_[0];
    const Index size = first.now.x.size();
    const auto& free = problem.free_states;
    bool is_same = true;
    for (Index i = 0; i < size; ++i) {
      const bool is_free = i >= size - parameters_ || std::find(free.begin(), free.end(), i) != free.end();
      is_same &= first.is_given(larger<Index>(i - (size - first.nx), 0)) != is_free &&
                 (!is_free || first.now.x[i] == guess.x[0][i]);
    }
    for (Index t = 1; t < horizon_.size() && is_same; ++t) {
      const auto at = static_cast<std::size_t>(t);
      const Vector<Scalar>&x = horizon_[t].now.x, &u = horizon_[t - 1].now.u;
      is_same = std::equal(x.data(), x.data() + x.size() - parameters_, guess.x[at].data()) &&
                std::equal(u.data(), u.data() + u.size(), guess.u[at - 1].data());
    }
    return is_same;
  }

  /// Whether the guess came with multipliers, and so from an earlier solve.
  bool has_multipliers() const {
    for (Index t = 0; t < horizon_.size(); ++t) {
      if (!horizon_[t].now.costate.isZero(0) || !horizon_[t].now.multiplier.isZero(0)) return true;
    }
    return false;
  }

  void forget_multipliers() {
    horizon_.for_each([&](Index t) {
      horizon_[t].now.costate.setZero(), horizon_[t].now.multiplier.setZero();
      for (Row<Scalar>& row : horizon_[t].rows) row.multiplier = 0;
    });
  }

  /// Moves the iterate into its bounds.
  void confine(Confined which = Confined::all) {
    horizon_.for_each([&](Index t) { nlp::confine(horizon_[t], horizon_[t].now, which); });
  }

  /// Finds the values at the iterate.
  Index evaluate(bool reuse = false) {
    horizon_.for_each([&](Index t) { place_iterate(horizon_[t], reuse); });
    const Index stage = evaluate_trial();
    adopt_trial([](Index /*t*/) {});
    return stage;
  }

  /// Sets the trial point to `length` along the step. For `kept`, see `confine`.
  void place(Scalar length, Confined confined, Scalar kept = 0) {
    horizon_.for_each([&](Index t) {
      place_trial(horizon_[t], horizon_[NlpVector::step] + horizon_.at(t).x(), length);
      if (confined != Confined::nothing) nlp::confine(horizon_[t], horizon_[t].trial, confined, kept);
    });
  }

  Index evaluate_trial() {
    Scalar* const violation = horizon_[NlpVector::trial_violation];
    return horizon_.for_each_model(ModelCall::values, [&](Index t) {
      const Vector<Scalar>& next = horizon_[smaller(t + 1, horizon_.size() - 1)].trial.x;
      return nlp::evaluate(horizon_[t], next, parameters_, violation + horizon_.at(t).multiplier());
    });
  }

  /// Makes the trial point the iterate. move_duals(t) then moves the stage's multipliers.
  template <class MoveDuals>
  void adopt_trial(const MoveDuals& move_duals) {
    horizon_.subproblem().exchange(NlpVector::violation, NlpVector::trial_violation);
    horizon_.for_each([&](Index t) {
      Node<Scalar>& node = horizon_[t];
      assign(node.now.x, node.trial.x), assign(node.now.u, node.trial.u), node.now.cost = node.trial.values.cost;
      for (Row<Scalar>& row : node.rows) row.value = row.trial;
      move_duals(t);
      write_multipliers(node.rows, node.shape.equalities, node.now.multiplier);
    });
  }

  /// The same where all multipliers follow the step, as far as the variables did.
  void adopt_step(Scalar length) {
    adopt_trial([&](Index t) {
      follow_step(t, length);
      for (Row<Scalar>& row : horizon_[t].rows) {
        row.multiplier += length * row.dual_change();
        if (!row.is_equality()) row.multiplier = larger<Scalar>(row.multiplier, 0);
      }
    });
  }

  /// Moves the costate of stage t, and the multipliers of its equalities, along the step.
  void follow_step(Index t, Scalar length) {
    Variables<Scalar>& now = horizon_[t].now;
    const StageShape& at = horizon_.at(t);
    const Scalar* step = horizon_[NlpVector::step];
    for (Index i = 0; i < at.costates; ++i) now.costate[i] += length * step[at.costate + i];
    for (Index i = 0; i < at.nc; ++i) now.multiplier[i] += length * step[at.multiplier() + i];
  }

  /// Finds the first derivatives at the iterate, which was the last point evaluated.
  Index differentiate() {
    const Index stage = horizon_.for_each_model(ModelCall::derivatives, [&](Index t) {
      Node<Scalar>& node = horizon_[t];
      const bool finite =
          linearize(node, horizon_.lq(t), horizon_[NlpVector::violation] + horizon_.at(t).end(), parameters_);
      weigh(t);  // Every Jacobian enters the gradient, and even a zero multiplier passes on a NaN.
      return finite && is_finite(node.linear.gradient);
    });
    if (stage < 0) horizon_.for_each([&](Index t) { gather_gradients(t); });
    return stage;
  }

  /// To be called when the multipliers have changed, and the point has not.
  void reweigh() {
    horizon_.for_each([&](Index t) {
      write_multipliers(horizon_[t].rows, horizon_[t].shape.equalities, horizon_[t].now.multiplier);
      weigh(t);
    });
    horizon_.for_each([&](Index t) { gather_gradients(t); });
  }

  /// Writes the nodes' `now` or `best` to a trajectory.
  void publish(Variables<Scalar> Node<Scalar>::*which, nonlinear::Trajectory<Scalar>& out) const {
    horizon_.for_each([&](Index t) {
      const Variables<Scalar>& from = horizon_[t].*which;
      const auto at = static_cast<std::size_t>(t);
      out.x[at] = from.x, out.costate[at] = from.costate, out.multiplier[at] = from.multiplier;
      if (at < out.u.size()) out.u[at] = from.u;
    });
  }

 private:
  struct FirstFailure {
    Index stage = -1;

    FirstFailure& operator+=(const FirstFailure& later) { return stage < 0 ? *this = later : *this; }
  };

  bool load_stage(const nonlinear::Problem<Scalar>& problem, const nonlinear::Trajectory<Scalar>& guess, Index t) {
    Node<Scalar>& node = horizon_[t];
    Variables<Scalar>& now = node.now;
    const auto at = static_cast<std::size_t>(t);
    now.x = guess.x[at], now.costate = guess.costate[at], now.multiplier = guess.multiplier[at];
    if (at < guess.u.size()) now.u = guess.u[at];
    std::fill(node.given.begin(), node.given.end(), 0);
    if (t == 0) take_start(problem);
    now.x.tail(parameters_) = guess.x[0].tail(parameters_);
    if (!is_finite(now.x, now.u, now.costate, now.multiplier)) return false;
    list_rows(
        *node.model, [&](Index i) { return !node.is_given(i); }, node.rows);
    read_multipliers(now.multiplier, node.rows);
    write_multipliers(node.rows, node.shape.equalities, now.multiplier);
    node.curvature.source = CurvatureSource::unknown;
    return true;
  }

  void weigh(Index t) {
    Node<Scalar>& node = horizon_[t];
    weigh_jacobians(node.linear.derivatives, horizon_.lq(t), horizon_.next_costate(t).data(),
                    node.now.multiplier.data(), node.linear.gradient);
  }

  /// Adds to a stage's own gradient the terms of its bounds and of the dynamics that lead to it. Where x0 is given,
  /// the first costate is whatever cancels the gradient.
  void gather_gradients(Index t) {
    Node<Scalar>& node = horizon_[t];
    Scalar* const slope = horizon_[NlpVector::slope] + horizon_.at(t).x();
    Scalar* const pull = horizon_[NlpVector::pull] + horizon_.at(t).x();
    const Scalar* of_bounds = node.now.multiplier.data() + node.first_bound();
    const Index nx = node.nx;
    for (Index i = 0; i < nx + node.shape.nu; ++i) {
      slope[i] = i < nx ? node.linear.derivatives.q[i] : node.linear.derivatives.r[i - nx];
      pull[i] = node.linear.gradient[i] + of_bounds[i];
    }
    for (Index i = 0; i < nx && t == 0; ++i) node.now.costate[i] = node.is_given(i) ? slope[i] + pull[i] : 0;
    if (t > 0 && horizon_[t - 1].implicit()) {
      const Vector<Scalar>& before = horizon_[t - 1].linear.gradient;
      for (Index i = 0; i < nx; ++i) pull[i] += before[before.size() - nx + i];
    } else {
      for (Index i = 0; i < nx; ++i) pull[i] -= node.now.costate[i];
    }
  }

  Horizon<Scalar>& horizon_;
  Index parameters_;
};

}  // namespace proxlq::detail::nlp
