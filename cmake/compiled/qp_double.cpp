#include <proxlq/detail/qp/kernels/tables.hpp>
#include <proxlq/qp.hpp>

template const proxlq::detail::QpKernels<double>& proxlq::detail::qp_kernels<double>(proxlq::InstructionSet);
template class proxlq::qp::Solver<double>;
