// The parts of the extension module.
#pragma once

#include <nanobind/nanobind.h>

namespace proxlq::detail::python {

void bind_solver(nanobind::module_& module);
void bind_batch(nanobind::module_& module);
void bind_controller(nanobind::module_& module);
void bind_nonlinear(nanobind::module_& module);

}  // namespace proxlq::detail::python
