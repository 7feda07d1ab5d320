#include <proxlq/detail/linalg/kernels/tables.hpp>

template const proxlq::detail::KernelTable<float>& proxlq::detail::table_of<float>(proxlq::InstructionSet);
