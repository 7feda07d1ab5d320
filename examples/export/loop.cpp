// The closed loop of design.py, on the exported controller. It prints the forces, and fails if a cycle allocates.
#include <cmath>
#include <cstdio>

#include "cart_controller.hpp"
#include "support/allocations.hpp"

int main() {
  CartController controller;
  CartController::State x{0, std::acos(-1.0), 0, 0};
  std::array<double, 150> forces{};
  bool has_failed = false;
  const std::size_t allocations = proxlq::test::count_allocations([&] {
    for (std::size_t cycle = 0; cycle < forces.size() && !has_failed; ++cycle) {
      controller.set_data({cycle >= 90 ? 0.5 : 0});
      has_failed = !CartController::is_usable(controller.solve(x));
      forces[cycle] = controller.control()[0];
      x = controller.planned_state(1);
      x[3] += cycle == 70 ? 0.5 : 0;  // A knock on the pole.
      controller.shift();
    }
  });
  for (const double force : forces) std::printf("%.17g\n", force);
  std::fprintf(stderr, "%zu allocations in the loop. %s\n", allocations, controller.message());
  return has_failed || allocations > 0 ? 1 : 0;
}
