// The Thomas algorithm for a symmetric block-tridiagonal matrix with diagonal blocks A_i and blocks B_i above them. It
// goes from the last block to the first, and each pivot is a Schur complement:
//
//   D_last = A_last,    D_{i-1} = A_{i-1} - B_i D_i^-1 B_i'.
//
// A `Chain` holds the blocks, and knows its own kind of pivot:
//
//   count()        the number of blocks
//   factor(i)      factors D_i, or returns false
//   eliminate(i)   turns A_{i-1} into D_{i-1}
//   reduce(i)      b_{i-1} -= B_i D_i^-1 b_i
//   substitute(i)  x_i = -D_i^-1 (b_i + B_i' x_{i-1}), or returns false
#pragma once

#include "proxlq/types.hpp"

namespace proxlq::detail {

/// Returns the block whose pivot failed, or -1.
template <class Chain>
Index thomas_factor(Chain& chain) {
  for (Index i = chain.count() - 1; i >= 0; --i) {
    if (!chain.factor(i)) return i;
    if (i > 0) chain.eliminate(i);
  }
  return -1;
}

/// Turns b into x = -M^-1 b. Returns the block that failed, or -1.
template <class Chain>
Index thomas_solve(Chain& chain) {
  for (Index i = chain.count() - 1; i > 0; --i) chain.reduce(i);
  for (Index i = 0; i < chain.count(); ++i) {
    if (!chain.substitute(i)) return i;
  }
  return -1;
}

}  // namespace proxlq::detail
