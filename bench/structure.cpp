// What thin rows of the dynamics gain: one sweep, beside that of a dense problem of the same sizes.
#include <cstdio>
#include <exception>

#include "support/ours.hpp"
#include "support/timing.hpp"

namespace {

enum class Model { arm, legged, inverse_dynamics, delays };

struct Row {
  const char* name;
  Model model;
  bench::Shape shape;
};

void give_structure(Model model, int nx, bench::StageData& stage) {
  constexpr double dt = 0.01;
  const int half = nx / 2, plant = nx / 4, nu = stage.nu;
  for (int j = 0; j < nx + nu; ++j) {
    double* const column =
        j < nx ? &stage.A[static_cast<std::size_t>(j) * nx] : &stage.B[static_cast<std::size_t>(j - nx) * nx];
    for (int i = 0; i < nx; ++i) {
      const double own = i == j ? 1 : 0;
      if (model == Model::delays) {
        if (i >= plant) column[i] = j == (i < plant + nu ? nx + i - plant : i - nu) ? 1 : 0;
      } else if (model == Model::inverse_dynamics) {
        column[i] = own + (j == i + half ? dt : 0) + (j == i + nx && i < half ? dt * dt / 2 : 0);
      } else if (i < half && (model == Model::arm || i >= 6)) {
        column[i] = own + dt * column[i + half];
      }
    }
  }
}

void measure(const Row& row) {
  const bench::ProblemData dense = bench::random_problem(row.shape);
  bench::ProblemData thin = dense;
  for (int t = 0; t < row.shape.horizon; ++t) give_structure(row.model, row.shape.nx, thin.stages[t]);
  const auto with = bench::ours_in_double(thin, {}), without = bench::ours_in_double(dense, {});
  const auto times = bench::interleave({[&] { with->run(); }, [&] { without->run(); }}, 2);
  std::printf("%-18s %3d %3d %3d %10.1f %8.2f\n", row.name, row.shape.horizon, row.shape.nx, row.shape.nu,
              1e6 * bench::median(times[0]) / row.shape.horizon, bench::median(bench::ratios(times[1], times[0])));
}

}  // namespace

int main() try {
  std::printf("%-18s %3s %3s %3s %10s %8s\n", "model", "N", "nx", "nu", "us/stage", "speed-up");
  for (const Row& row : {Row{"inverse dynamics", Model::inverse_dynamics, {60, 36, 18}},
                         Row{"inverse dynamics", Model::inverse_dynamics, {30, 56, 28}},
                         Row{"delays", Model::delays, {60, 32, 2}}, Row{"delays", Model::delays, {30, 100, 2}},
                         Row{"arm", Model::arm, {50, 28, 14}}, Row{"arm", Model::arm, {30, 48, 24}},
                         Row{"legged", Model::legged, {80, 36, 12}}, Row{"legged", Model::legged, {50, 56, 22}}}) {
    measure(row);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
