#include <proxlq/detail/linalg/kernels/tables.hpp>

template const proxlq::detail::KernelTable<double>& proxlq::detail::table_of<double>(proxlq::InstructionSet);
