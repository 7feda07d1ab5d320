#include <proxlq/detail/qp/kernels/tables.hpp>
#include <proxlq/qp.hpp>

template const proxlq::detail::QpKernels<float>& proxlq::detail::qp_kernels<float>(proxlq::InstructionSet);
template class proxlq::qp::Solver<float>;
