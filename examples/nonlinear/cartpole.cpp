// Swings a pole up from a naive guess, checks the answer, and draws it in cartpole.svg.
#include "cartpole.hpp"

#include <algorithm>
#include <cstddef>
#include <iostream>

#include "support/plot.hpp"

namespace {

using namespace cartpole;

void draw(const nl::Trajectory<double>& swing) {
  const auto time = [](std::size_t t) { return dt * static_cast<double>(t); };
  const auto state = [&](int i) { return plot::sample(swing.x.size(), [&](std::size_t t) { return swing.x[t][i]; }); };
  const plot::Series times = plot::sample(swing.x.size(), time);
  plot::Figure figure(3);
  plot::Panel& film =
      figure.wide_panel("The pole, moved 1 m to the right each second (m)", "time (s) + position (m)", 280);
  for (std::size_t t = 0; t < swing.x.size(); ++t) {
    const double cart = time(t) + swing.x[t][0];
    const double angle = swing.x[t][1];
    film.line({cart, cart + length * std::sin(angle)}, {0, -length * std::cos(angle)}, "",
              {plot::palette[0], 1.2, 0.6});
    film.circle(cart + length * std::sin(angle), -length * std::cos(angle), 0.01,
                {plot::palette[1], 1, 1, false, true});
  }
  film.equal_axes();
  figure.panel("Position (m)", "time (s)").line(times, state(0)).level(rail).level(-rail);
  figure.panel("Angle (rad)", "time (s)").line(times, state(1)).level(pi);
  figure.panel("Force (N)", "time (s)")
      .line(plot::sample(swing.u.size(), time), plot::sample(swing.u.size(), [&](auto t) { return swing.u[t][0]; }))
      .level(max_force)
      .level(-max_force);
  figure.save("cartpole.svg");
}

}  // namespace

int main() {
  const nl::Problem<double> swing_up = problem();
  nl::Options options;
  options.log = &std::cout;
  nl::Solver<double> solver(swing_up, options);
  nl::Trajectory<double> swing(swing_up);  // Hanging still, with no force.
  const nl::Result result = solver.solve(swing_up, swing);
  std::cout << result.message() << " after " << result.iterations << " iterations\n";
  if (!result) return 1;

  double farthest = 0;
  double hardest = 0;
  for (const VectorXd& x : swing.x) farthest = std::max(farthest, std::abs(x[0]));
  for (const VectorXd& u : swing.u) hardest = std::max(hardest, std::abs(u[0]));
  const double tilt = std::abs(swing.x.back()[1] - pi);
  draw(swing);
  std::cout << "farthest " << farthest << " m of " << rail << ", hardest " << hardest << " N of " << max_force
            << ", final tilt " << tilt << " rad\nwrote cartpole.svg\n";
  return farthest <= rail + 1e-6 && hardest <= max_force + 1e-6 && tilt < pi / 180 ? 0 : 1;
}
