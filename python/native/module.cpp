#include "module.hpp"

#include <proxlq/instruction_set.hpp>
#include <proxlq/version.hpp>

#include "affinity.hpp"

NB_MODULE(_native, module) {
  namespace python = proxlq::detail::python;
  nanobind::set_leak_warnings(false);  // A daemon thread may hold a solver at exit.
  module.doc() = "The compiled part of proxlq. It is private, and changes between releases.";
  module.attr("VERSION") =
      nanobind::str("{}.{}.{}").format(PROXLQ_VERSION_MAJOR, PROXLQ_VERSION_MINOR, PROXLQ_VERSION_PATCH);
  module.attr("INSTRUCTION_SET") = to_string(proxlq::best_instruction_set());
  module.attr("BOUND_PROCESSORS") = python::processors_of_places().size();
  python::bind_solver(module);
  python::bind_batch(module);
  python::bind_controller(module);
  python::bind_nonlinear(module);
}
