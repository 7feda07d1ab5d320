// The object behind proxlq.linear.Controller.
#include <proxlq/detail/control/controller_loop.hpp>

#include "arguments.hpp"
#include "interpreter.hpp"
#include "module.hpp"

namespace proxlq::detail::python {
namespace {

class PlantController {
 public:
  explicit PlantController(const ArchiveArgument& argument) {
    const std::vector<NamedArray> arrays = to_arrays(argument);
    const Released released;
    loop_.emplace(Archive(arrays));
  }

  void limit(const ArchiveArgument& argument) {
    const Use use(busy_);
    loop_->controller.set_limits(ControllerLoop::limits_of(Archive(to_arrays(argument))));
  }

  /// Python has checked them all. One that is not given is empty, and a series has a row for each step.
  nb::tuple step(const Packed& y, const Packed& x, const Packed& reference, const Packed& measured,
                 const Packed& applied) {
    const Use use(busy_);
    const auto vector = [](const Packed& array) {
      return Archive::Numbers(array.data(), static_cast<Index>(array.size()));
    };
    const auto series = [](const Packed& array) {
      const auto steps = static_cast<Index>(array.ndim() > 1 ? array.shape(0) : 1);
      return Eigen::Map<const Matrix<double>>(array.data(), static_cast<Index>(array.size()) / steps, steps);
    };
    Report report;
    {
      const Released released;
      proxlq::linear::Controller& own = loop_->controller;
      if (reference.size() > 0) own.set_reference(series(reference));
      if (measured.size() > 0) own.set_measured(series(measured));
      if (applied.size() > 0) own.set_applied(vector(applied));
      report = loop_->report_of_step(x.size() > 0 ? own.step_from_state(vector(x), vector(y)) : own.step(vector(y)));
    }
    return to_tuple(report);
  }

  nb::object read(const std::string& name) {
    const Use use(busy_);
    if (name == "memory" || name == "next_state")
      return to_numpy(name == "memory" ? loop_->memory() : loop_->next_state());
    if (name == "feedback") return to_numpy(loop_->controller.feedback());
    return to_numpy((name == "outputs" ? loop_->controller.outputs() : loop_->controller.inputs()).transpose());
  }

 private:
  std::optional<ControllerLoop> loop_;
  bool busy_ = false;
};

}  // namespace

void bind_controller(nb::module_& module) {
  nb::class_<PlantController>(module, "Controller")
      .def(nb::init<const ArchiveArgument&>())
      .def("limit", &PlantController::limit)
      .def("step", &PlantController::step)
      .def("read", &PlantController::read);
}

}  // namespace proxlq::detail::python
