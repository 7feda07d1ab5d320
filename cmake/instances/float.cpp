#include <proxlq/proxlq.hpp>

template class proxlq::Solver<float>;

// For the tests of the kernels.
template const proxlq::detail::KernelTable<float>& proxlq::detail::kernel_table<float>(proxlq::InstructionSet);
