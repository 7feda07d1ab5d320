// The choice of kernels at run time.
#pragma once

#include <type_traits>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/linalg/kernels/portable.hpp"

#ifndef PROXLQ_COMPILED
#include "proxlq/detail/linalg/kernels/tables.hpp"
#endif

namespace proxlq::detail {

template <class Scalar>
const KernelTable<Scalar>& table_of(InstructionSet set);

/// The kernels of `set`. Scalars other than float and double always get the portable ones.
template <class Scalar>
const KernelTable<Scalar>& kernel_table(InstructionSet set) {
  if (!is_supported(set)) misuse("this processor or build cannot run the %s kernels", to_string(set));
  if constexpr (std::is_same_v<Scalar, float> || std::is_same_v<Scalar, double>) {
    return table_of<Scalar>(set == InstructionSet::automatic ? best_instruction_set() : set);
  } else {
    return portable::kTable<Scalar>;
  }
}

}  // namespace proxlq::detail
