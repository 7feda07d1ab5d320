// The kernels on single numbers, for any scalar and compiler. Eigen's own products would allocate, and start threads.
#pragma once

#include "proxlq/detail/linalg/kernels/prelude.hpp"

#define PROXLQ_TARGET

namespace proxlq::detail::portable {

constexpr InstructionSet kInstructionSet = InstructionSet::eigen;
constexpr int kTileVectors = 1;
constexpr int kStepsAtOnce = 1;
constexpr Index kFetchedPerStep = 32;

/// The interface of pack.inl, for one lane.
template <class Scalar>
struct Pack {
  using Vec = Scalar;
  struct Mask {};

  static constexpr int kWidth = 1;

  static Mask first(Index /*count*/) { return {}; }
  static Index vectors(Index count) { return count; }
  static Index last_vector(Index count) { return count - 1; }
  static Vec load(const Scalar* data, Mask /*all*/ = {}) { return *data; }
  static void store(Scalar* data, Vec value, Mask /*all*/ = {}) { *data = value; }
  static Vec splat(Scalar value) { return value; }
  static Vec lane(Vec value, Index /*i*/) { return value; }
  static Scalar entry(Vec value, int /*i*/) { return value; }
  static Vec fma(Vec a, Vec b, Vec c) { return c + a * b; }
  static Vec fnma(Vec a, Vec b, Vec c) { return c - a * b; }
  static Vec abs(Vec value) { return std::abs(value); }
  static Scalar sqrt(Scalar value) { return std::sqrt(value); }
  static Vec roots(Vec values) { return sqrt(values); }
  static Vec join(Vec head, Vec tail, Index split) { return split > 0 ? head : tail; }
  static Vec insert(Vec value, Index i, Scalar entry) { return i == 0 ? entry : value; }
  static void transpose(Vec (&/*block*/)[1]) {}

  template <bool Negative>
  static void accumulate(Vec& sum, Vec a, Vec b) {
    sum = Negative ? fnma(a, b, sum) : fma(a, b, sum);
  }
  template <int Step>
  static Vec total(Vec value) {
    return value;
  }
  template <int Count>
  static Vec gather_sums(const Vec* values) {
    return values[0];
  }
};

#include "proxlq/detail/linalg/kernels/vector_kernels.inl"

#include "proxlq/detail/linalg/kernels/kernels.inl"

template <class Scalar>
inline constexpr KernelTable<Scalar> kTable = table<Scalar>(nullptr, nullptr);

}  // namespace proxlq::detail::portable

#undef PROXLQ_TARGET
