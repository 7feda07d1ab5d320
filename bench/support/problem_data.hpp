// The benchmarks' problems, as plain column-major arrays: a solver built with other flags than ours can read them.
#pragma once

#include <cmath>
#include <cstddef>
#include <random>
#include <vector>

namespace bench {

using Array = std::vector<double>;

struct Shape {
  int horizon = 0;
  int nx = 0;
  int nu = 0;
  int nc = 0;             // rows at every stage but the last
  bool implicit = false;  // a dense E, in place of -I
  double mu_dynamics = 0;
  double mu_constraints = 0;
};

struct StageData {
  int nu = 0;
  int nc = 0;
  int nx_next = 0;
  Array Q, S, R, A, B, E, C, D, q, r, f, h;
};

struct ProblemData {
  Shape shape;
  std::vector<StageData> stages;
  Array x0;
};

/// Stage 0 with x0 put in, as the peers want it: it has no states, and they are in r, f and h.
inline StageData without_start(const ProblemData& data) {
  StageData stage = data.stages[0];
  const std::size_t nx = data.x0.size();
  for (std::size_t j = 0; j < nx; ++j) {
    for (std::size_t i = 0; i < stage.r.size(); ++i) stage.r[i] += stage.S[j + i * nx] * data.x0[j];
    for (std::size_t i = 0; i < stage.f.size(); ++i) stage.f[i] += stage.A[i + j * stage.f.size()] * data.x0[j];
    for (std::size_t i = 0; i < stage.h.size(); ++i) stage.h[i] += stage.C[i + j * stage.h.size()] * data.x0[j];
  }
  for (Array* block : {&stage.Q, &stage.S, &stage.A, &stage.C, &stage.q}) block->clear();
  return stage;
}

class RandomBlocks {
 public:
  explicit RandomBlocks(unsigned seed) : engine_(seed) {}

  /// Entries uniform in [-bound, bound].
  Array dense(int rows, int cols, double bound = 1) {
    std::uniform_real_distribution<double> uniform(-bound, bound);
    Array block(static_cast<std::size_t>(rows) * cols);
    for (double& entry : block) entry = uniform(engine_);
    return block;
  }

  Array shifted(int n, double bound, double diagonal) {
    Array block = dense(n, n, bound);
    for (std::size_t i = 0; i < block.size(); i += n + 1) block[i] += diagonal;
    return block;
  }

  Array symmetric(int n, double bound, double diagonal) {
    Array block = shifted(n, bound, diagonal);
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < j; ++i) block[i + j * n] = block[j + i * n];
    }
    return block;
  }

 private:
  std::mt19937_64 engine_;
};

/// The Hessian is diagonally dominant, so a peer's square-root recursion applies. A's spectral radius is about 1.
inline StageData random_stage(const Shape& shape, bool terminal, RandomBlocks& random) {
  const int nx = shape.nx;
  const int nu = terminal ? 0 : shape.nu;
  const int nc = terminal ? 0 : shape.nc;
  const int nx_next = terminal ? 0 : nx;
  const double coupling = 1.0 / (nx + nu);
  const double unit_radius = std::sqrt(3.0 / nx);

  StageData stage;
  stage.nu = nu;
  stage.nc = nc;
  stage.nx_next = nx_next;
  stage.Q = random.symmetric(nx, coupling, 2);
  stage.S = random.dense(nx, nu, coupling);
  stage.R = random.symmetric(nu, coupling, 2);
  stage.A = random.dense(nx_next, nx, unit_radius);
  stage.B = random.dense(nx_next, nu, unit_radius);
  if (shape.implicit) stage.E = random.shifted(nx_next, 0.2 * unit_radius, -1);
  stage.C = random.dense(nc, nx, unit_radius);
  stage.D = random.dense(nc, nu);
  stage.q = random.dense(nx, 1);
  stage.r = random.dense(nu, 1);
  stage.f = random.dense(nx_next, 1);
  stage.h = random.dense(nc, 1);
  return stage;
}

/// Distinct dense data at every stage.
inline ProblemData random_problem(const Shape& shape, unsigned seed = 1) {
  RandomBlocks random(seed);
  ProblemData data{shape, {}, random.dense(shape.nx, 1)};
  for (int t = 0; t <= shape.horizon; ++t) data.stages.push_back(random_stage(shape, t == shape.horizon, random));
  return data;
}

}  // namespace bench
