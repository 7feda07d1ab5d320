// Fits the cost weights of an LQ controller to a demonstrated trajectory. Each step of the fit takes one solve and one
// adjoint, which gives the gradient of the loss in every Q.

#include <cmath>
#include <cstdio>
#include <proxlq/parametric.hpp>
#include <stdexcept>

#include "support/plot.hpp"

namespace {

using proxlq::Index;
using Weights = Eigen::Vector4d;  // logarithms, so that they stay positive

constexpr Index kHorizon = 60;
constexpr double kStep = 0.1;

/// Two masses and a spring, with a force on each.
proxlq::Problem<double> two_masses() {
  proxlq::Problem<double> problem(kHorizon, 4, 2);
  for (Index t = 0; t < kHorizon; ++t) {
    proxlq::Stage<double>& stage = problem.stages[t];
    stage.A << 1, 0, kStep, 0, 0, 1, 0, kStep, -kStep, kStep, 1, 0, kStep, -kStep, 0, 1;
    stage.B(2, 0) = stage.B(3, 1) = kStep;
    stage.R.setIdentity();
  }
  problem.set_initial_state(Eigen::Vector4d(1, -0.5, 0, 1));
  return problem;
}

void require(const proxlq::Result& result) {
  if (!result) throw std::runtime_error(result.message());
}

class Imitation {
 public:
  const proxlq::Solution<double>& solve(const Weights& weights) {
    for (proxlq::Stage<double>& stage : problem_.stages) stage.Q.diagonal() = weights.array().exp();
    require(solver_.solve(problem_, solution_));
    return solution_;
  }

  /// Half the squared distance from the demonstration, and its gradient.
  double loss(const Weights& weights, const proxlq::Solution<double>& demonstration, Weights& gradient) {
    solve(weights);
    double value = 0;
    for (Index t = 0; t < kHorizon; ++t) {
      error_.x[t] = solution_.x[t] - demonstration.x[t];
      error_.u[t] = solution_.u[t] - demonstration.u[t];
      value += (error_.x[t].squaredNorm() + error_.u[t].squaredNorm()) / 2;
    }
    require(solver_.adjoint(problem_, solution_, error_, by_block_));
    gradient.setZero();
    for (const proxlq::Stage<double>& stage : by_block_.stages) gradient += stage.Q.diagonal();
    gradient.array() *= weights.array().exp();
    return value;
  }

 private:
  proxlq::Problem<double> problem_ = two_masses();
  proxlq::Problem<double> by_block_ = problem_;
  proxlq::ParametricSolver<double> solver_{problem_};
  proxlq::Solution<double> solution_{problem_};
  proxlq::Solution<double> error_{problem_};
};

/// BFGS with a halving line search. Returns the logarithm of each step's loss.
plot::Series fit(Imitation& imitation, const proxlq::Solution<double>& demonstration, Weights& weights) {
  Weights gradient;
  Weights next_gradient;
  Eigen::Matrix4d inverse_hessian = Eigen::Matrix4d::Identity();
  double loss = imitation.loss(weights, demonstration, gradient);
  plot::Series history{std::log10(loss)};
  while (loss > 1e-16 && history.size() < 200) {
    Weights step = -inverse_hessian * gradient;
    step /= std::max(1.0, step.norm());
    double next = imitation.loss(weights + step, demonstration, next_gradient);
    for (int halving = 0; halving < 30 && next > loss + 1e-4 * step.dot(gradient); ++halving) {
      step /= 2;
      next = imitation.loss(weights + step, demonstration, next_gradient);
    }
    const Weights change = next_gradient - gradient;
    if (change.dot(step) > 0) {
      const Eigen::Matrix4d projection = Eigen::Matrix4d::Identity() - step * change.transpose() / change.dot(step);
      inverse_hessian =
          projection * inverse_hessian * projection.transpose() + step * step.transpose() / change.dot(step);
    }
    weights += step;
    gradient = next_gradient;
    loss = next;
    history.push_back(std::log10(loss));
  }
  return history;
}

plot::Series first_position(const proxlq::Solution<double>& solution) {
  return plot::sample(kHorizon + 1, [&](Index t) { return solution.x[t][0]; });
}

}  // namespace

int main() {
  Imitation imitation;
  const Weights truth = Weights(20, 0.5, 0.3, 4).array().log();
  const proxlq::Solution<double> demonstration = imitation.solve(truth);
  Weights weights = Weights::Zero();
  const plot::Series guess = first_position(imitation.solve(weights));
  const plot::Series history = fit(imitation, demonstration, weights);

  std::printf("After %zu steps:\n", history.size() - 1);
  for (Index i = 0; i < 4; ++i) {
    std::printf("  Q(%td, %td) = %.6f, demonstrated with %g\n", i, i, std::exp(weights[i]), std::exp(truth[i]));
  }

  const plot::Series time = plot::sample(kHorizon + 1, [](Index t) { return static_cast<double>(t) * kStep; });
  plot::Figure figure(2);
  figure.panel("First mass", "time (s)")
      .line(time, first_position(demonstration), "demonstration", {"", 5, 0.35})
      .line(time, guess, "first guess")
      .line(time, first_position(imitation.solve(weights)), "fitted", {"#222", 1.4, 1, true});
  figure.panel("log10 of the loss", "step")
      .line(plot::sample(history.size(), [](std::size_t i) { return static_cast<double>(i); }), history);
  figure.save("sensitivity.svg");
  std::puts("Wrote sensitivity.svg");
  return (weights - truth).cwiseAbs().maxCoeff() < 1e-4 ? 0 : 1;
}
