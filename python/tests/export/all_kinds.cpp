// Plays every call of four exports, and prints what test_export.py finds by the same calls in Python.
#include <cmath>
#include <cstdio>
#include <thread>
#include <vector>

#include "free_controller.hpp"
#include "lift_controller.hpp"
#include "reactor_controller.hpp"
#include "support/allocations.hpp"
#include "tank_controller.hpp"

extern "C" int wrong_calls_have_a_status();

namespace {

struct Player {
  Player() { seen.reserve(100); }

  /// Each gets a NaN in cycle 2, which only the tank's estimator can skip.
  void play() {
    for (int k = 0; k < 5; ++k) {
      const double x = k == 2 ? std::nan("") : 0.1 * k;
      reactor.set_data({1 + 0.1 * k}), reactor.set_du_max({0.3 - 0.05 * k}), reactor.set_x_max({2}, 3);
      if (k > 2) reactor.prepare();
      note(reactor, reactor.solve({x}));
      lift.set_q({-1, 0.1 * k}), lift.set_u_max({0.5}, 0), lift.set_x_min({-9, -0.2});
      if (k == 3) lift.set_A({1, 0.2, 0, 0.9});
      note(lift, lift.solve({x, 0}));
      free.set_f({0, 0.1 * k}, 1);
      note(free, free.solve({x, 1}));
      tank.set_reference({0.2 * k}), tank.set_measured({0.1}), tank.set_u_max({0.4});
      note(tank, tank.step({x}));
      reactor.shift(), lift.shift(), free.shift();
    }
  }

  template <class Controller>
  void note(const Controller& controller, typename Controller::Status status) {
    seen.push_back(controller.control()[0]);
    seen.push_back(Controller::is_usable(status)              ? controller.gain()[0]
                   : status == Controller::Status::not_finite ? 99
                                                              : -99);
  }

  ReactorController reactor;
  LiftController lift;
  FreeController free;
  TankController tank;
  std::vector<double> seen;
};

}  // namespace

int main() {
  Player alone, here, beside;
  const std::size_t allocations = proxlq::test::count_allocations([&] { alone.play(); });
  std::thread thread([&] { beside.play(); });
  here.play();
  thread.join();
  for (const double number : alone.seen) std::printf("%.17g\n", number);
  alone.reactor.set_u_min({5});
  const bool refuses =
      alone.reactor.solve({0}) == ReactorController::Status::invalid && wrong_calls_have_a_status() != 0;
  std::fprintf(stderr, "%zu allocations; refuses: %d\n", allocations, static_cast<int>(refuses));
  return allocations == 0 && refuses && here.seen == alone.seen && beside.seen == alone.seen ? 0 : 1;
}
