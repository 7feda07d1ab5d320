// Settings on which a solver that is compiled apart must agree with the files that use it. Each solver's constructor
// takes one of these types as a last, defaulted argument. A file with other settings then asks the linker for a
// constructor that does not exist, and the type's name tells its author why.
#pragma once

#include <Eigen/Core>

namespace proxlq::detail {

template <class Index>
struct EveryFileNeedsTheSameEigenIndexType {};

template <int Alignment, int MallocIsAligned, class Index>
struct EveryFileNeedsTheSameMarchFlagsAndEigenSettings {};

/// For a solver that only reads and writes the numbers in its caller's matrices.
using SameIndex = EveryFileNeedsTheSameEigenIndexType<Eigen::Index>;

/// For one that also allocates or frees Eigen's matrices. How Eigen does that depends on -march.
using SameAllocator = EveryFileNeedsTheSameMarchFlagsAndEigenSettings<EIGEN_DEFAULT_ALIGN_BYTES,
                                                                      EIGEN_MALLOC_ALREADY_ALIGNED, Eigen::Index>;

}  // namespace proxlq::detail
