// Parks a car from a naive guess, checks the answer, and draws it in parking.svg.
#include "parking.hpp"

#include <algorithm>
#include <cstddef>
#include <iostream>

#include "support/plot.hpp"

namespace {

using namespace parking;

Vector2d point_on_car(const VectorXd& x, double ahead, double left = 0) {
  return x.head<2>() + Eigen::Rotation2Dd(x[2]) * Vector2d(ahead, left);
}

/// The least distance from the car's discs to a neighbour or the kerb.
double clearance(const VectorXd& x) {
  double least = 1e9;
  for (const double axle : axles) {
    const Vector2d centre = point_on_car(x, axle);
    least = std::min(least, centre.y() - radius - kerb);
    for (const double east : neighbours) least = std::min(least, (centre - Vector2d(east, 0)).norm() - 2 * radius);
  }
  return least;
}

void draw_car(plot::Panel& street, const VectorXd& x, const plot::Style& style) {
  const auto corner = [&](int i) {
    return point_on_car(x, i % 4 < 2 ? -0.7 : wheelbase + 0.7, (i + 1) % 4 < 2 ? 0.7 : -0.7);
  };
  street.line(plot::sample(5, [&](int i) { return corner(i).x(); }),
              plot::sample(5, [&](int i) { return corner(i).y(); }), "", style);
}

void draw(const nl::Trajectory<double>& drive) {
  const auto entry = [](const auto& vectors, int i) {
    return plot::sample(vectors.size(), [&](std::size_t t) { return vectors[t][i]; });
  };
  const auto times = [](std::size_t count) {
    return plot::sample(count, [](std::size_t t) { return dt * static_cast<double>(t); });
  };
  plot::Figure figure(3);
  plot::Panel& street =
      figure.wide_panel("The street, and the car every half second (m)", "east (m)", 380).equal_axes();
  for (const double east : neighbours) street.circle(east, 0, radius, {"#999", 1, 1, false, true});
  for (std::size_t t = 0; t < drive.x.size(); t += 5) draw_car(street, drive.x[t], {plot::palette[0], 1, 0.35});
  draw_car(street, drive.x.back(), {plot::palette[0], 2});
  street.level(kerb).line(entry(drive.x, 0), entry(drive.x, 1), "rear axle", {plot::palette[1], 2});
  figure.panel("Speed (m/s)", "time (s)").line(times(drive.x.size()), entry(drive.x, 3));
  figure.panel("Steering (rad)", "time (s)")
      .line(times(drive.u.size()), entry(drive.u, 0))
      .level(max_steering)
      .level(-max_steering);
  figure.panel("Clearance (m)", "time (s)")
      .line(times(drive.x.size()), plot::sample(drive.x.size(), [&](std::size_t t) { return clearance(drive.x[t]); }))
      .level(0);
  figure.save("parking.svg");
}

}  // namespace

int main() {
  const nl::Problem<double> manoeuvre = problem();
  nl::Options options;
  options.log = &std::cout;
  nl::Solver<double> solver(manoeuvre, options);
  nl::Trajectory<double> drive(manoeuvre);  // Standing in the lane.
  const nl::Result result = solver.solve(manoeuvre, drive);
  std::cout << result.message() << " after " << result.iterations << " iterations\n";
  if (!result) return 1;

  double closest = clearance(drive.x[0]);
  for (const VectorXd& x : drive.x) closest = std::min(closest, clearance(x));
  const double miss = drive.x.back().cwiseAbs().maxCoeff();
  draw(drive);
  std::cout << "least clearance " << closest << " m, off the goal by " << miss << "\nwrote parking.svg\n";
  return closest >= -2e-6 && miss <= 1e-6 ? 0 : 1;
}
