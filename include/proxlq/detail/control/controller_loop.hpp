// A linear controller from its numbers, for Python and for an export.
#pragma once

#include <algorithm>
#include <string>

#include "proxlq/detail/control/archive.hpp"
#include "proxlq/detail/control/loop.hpp"
#include "proxlq/linear.hpp"

namespace proxlq::detail::control {

class ControllerLoop final : public Loop {
 public:
  explicit ControllerLoop(const Archive& given)
      : controller(plant_of(given), tuning_of(given)),
        limits_(controller.limits()),
        allow_partial_(given.settings().allow_partial) {
    if (!given.has("memory")) return;
    const double* numbers = given.sized("memory", memory().size()).data();
    controller.has_stepped_ = *numbers++ != 0;
    for_each_remembered(
        [&](auto& dense) { std::copy_n(numbers, dense.size(), dense.data()), numbers += dense.size(); });
  }

  static proxlq::linear::Limits limits_of(const Archive& given) {
    const auto range = [&](const char* name) {
      const Archive part = given.part(name);
      return linear::Range{part["min"], part["max"], part["soft_linear"], part["soft_quadratic"]};
    };
    return {range("y"), range("u"), range("du")};
  }

  /// All that one cycle hands to the next.
  Vector<double> memory() {
    std::vector<double> numbers{controller.has_stepped_ ? 1.0 : 0.0};
    for_each_remembered(
        [&](const auto& dense) { numbers.insert(numbers.end(), dense.data(), dense.data() + dense.size()); });
    return Vector<double>::Map(numbers.data(), static_cast<Index>(numbers.size()));
  }

  /// The state that it expects in the next cycle. It is the plant's own only without the Kalman filter.
  Vector<double> next_state() const {
    return controller.plan_.x[1].head(controller.nx_).cwiseProduct(controller.plant_.scale);
  }

  Report report_of_step(const proxlq::linear::Step& step) const {
    Report report = report_of(step, step.block, step.entry);
    report.answered = step || (allow_partial_ && step.usable()), report.cost = controller.cost();
    return report;
  }

  LoopStatus solve(std::string_view input, const double* numbers) override {
    if (has_new_limits_) controller.set_limits(limits_), has_new_limits_ = false;
    const Archive::Numbers given(numbers, input == "x" ? controller.nx_ : controller.ny_);
    return status_of(report_of_step(input == "x" ? controller.step_from_state(given) : controller.step(given)));
  }

  /// For a series, `stage` is the number of its steps.
  void set(std::string_view name, int stage, const double* numbers) override {
    const auto series = [&](Index rows) {
      if (stage < 1) misuse("a series needs at least one step");
      return Eigen::Map<const Matrix<double>>(numbers, rows, stage);
    };
    if (name == "reference") return controller.set_reference(series(controller.ny_));
    if (name == "measured") return controller.set_measured(series(controller.measured_.rows()));
    if (name == "u_previous") return controller.set_applied(Archive::Numbers(numbers, controller.nu_));
    if (name == "time_limit") {
      qp::Options options = controller.solver_.options();
      return options.time_limit = *numbers, controller.solver_.set_options(options);
    }
    Vector<double>& part = *linear::vectors_of(name[0] == 'y'   ? limits_.y
                                               : name[0] == 'u' ? limits_.u
                                                                : limits_.du)
                                .at(part_of(name));
    std::copy_n(numbers, part.size(), part.data());
    has_new_limits_ = true;
  }

  void get(std::string_view name, int stage, double* numbers) override {
    if (name == "gain") return write(controller.feedback(), numbers);
    if (name == "control") return write(controller.u_, numbers);
    if (name == "cost") return void(*numbers = controller.cost());
    check_stage("the plan", stage, controller.inputs().cols() - 1);
    write((name == "y" ? controller.outputs() : controller.inputs()).col(stage), numbers);
  }

  proxlq::linear::Controller controller;

 private:
  static proxlq::linear::Plant plant_of(const Archive& given) {
    const Index nx = given.integer("nx");
    return {given.matrix("A", nx),
            given.matrix("B", nx),
            given.matrix("C", given.integer("ny")),
            given.matrix("Bd", nx),
            given.integer("continuous") != 0,
            given.number("dt"),
            given.matrix("delay", nx),
            given.matrix("measured_delay", nx)};
  }

  static proxlq::linear::Tuning tuning_of(const Archive& given) {
    const Index ny = given.integer("ny"), nu = given.integer("nu");
    return {given.integer("horizon"),
            given.integer("control_horizon"),
            given.matrix("y_weight", ny),
            given.matrix("u_weight", nu),
            given.matrix("du_weight", nu),
            limits_of(given),
            given.integer("lqr_terminal") != 0,
            static_cast<proxlq::linear::Disturbance>(given.integer("disturbance")),
            given.number("noise"),
            given["x0"],
            given["u_previous"],
            qp_options(given.settings())};
  }

  template <class Visit>
  void for_each_remembered(const Visit& visit) {
    proxlq::linear::Controller& own = controller;
    visit(own.state_), visit(own.u_), visit(own.disturbance_), visit(own.bias_), visit(own.qp_.problem.stages[0].f);
    visit(own.reference_), visit(own.measured_), visit(own.inputs_);
    for (auto* series : {&own.plan_.x_multiplier, &own.plan_.u_multiplier, &own.plan_.row_multiplier}) {
      for (Vector<double>& multiplier : *series) visit(multiplier);
    }
  }

  proxlq::linear::Limits limits_;
  bool allow_partial_, has_new_limits_ = false;
};

}  // namespace proxlq::detail::control
