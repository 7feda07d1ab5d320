// Healthy solves must raise no floating-point flag. An optimiser that moves a division can break that, so CI builds
// this with Clang at -O2. The problems are sparse, so that the unused lanes of a vector hold zeros.

#include <proxlq/proxlq.hpp>

#include <cfenv>
#include <cstdio>

namespace {

bool solves_quietly(int nx, int nu) {
  proxlq::Problem<double> problem(8, nx, nu);
  for (proxlq::Stage<double>& stage : problem.stages) {
    stage.Q.setIdentity(), stage.R.setIdentity(), stage.A.setIdentity(), stage.B.setIdentity();
  }
  problem.g0.setOnes();
  proxlq::Solver<double> solver(problem);
  proxlq::Solution<double> solution(problem);
  std::feclearexcept(FE_ALL_EXCEPT);
  return solver.solve(problem, solution) && std::fetestexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW) == 0;
}

}  // namespace

int main() {
  for (int nx = 1; nx <= 26; ++nx) {
    for (int nu = 1; nu <= 14; ++nu) {
      if (solves_quietly(nx, nu)) continue;
      std::printf("wrong: a failure or a floating-point flag at nx = %d, nu = %d\n", nx, nu);
      return 1;
    }
  }
  return 0;
}
