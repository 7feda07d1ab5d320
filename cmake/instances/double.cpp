#include <proxlq/proxlq.hpp>

template class proxlq::Solver<double>;

// For the tests of the kernels.
template const proxlq::detail::KernelTable<double>& proxlq::detail::kernel_table<double>(proxlq::InstructionSet);
