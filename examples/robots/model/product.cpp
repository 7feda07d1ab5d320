#include "model/product.hpp"

#include <algorithm>
#include <cstring>

namespace robots {
namespace {

template <int Size>
struct Lane {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops a dependent attribute from an alias.
  typedef double Type __attribute__((vector_size(Size * sizeof(double))));
};

/// Column-major, but for b, whose entry (k, j) is at k * b_row_stride + j * b_stride.
struct Product {
  Index rows, columns, depth;
  double* result;
  const double *a, *b;
  Index result_stride, a_stride, b_stride, b_row_stride;
};

/// One tile of the result, Height lanes of Size rows by Width columns, summed in registers.
template <int Size, int Height, int Width>
[[gnu::always_inline]] inline void compute_tile(const Product& p, Index row, Index column) {
  using Values = typename Lane<Size>::Type;
  const double *a = p.a + row, *b = p.b + column * p.b_stride;
  Values sum[Width * Height] = {};
  for (Index k = 0; k < p.depth; ++k, a += p.a_stride, b += p.b_row_stride) {
    Values first, last;
    std::memcpy(&first, a, sizeof first);
    std::memcpy(&last, a + (Height - 1) * Size, sizeof last);
#pragma GCC unroll 12
    for (int n = 0; n < Width * Height; ++n) sum[n] += (n % Height == 0 ? first : last) * b[n / Height * p.b_stride];
  }
  double* result = p.result + row + column * p.result_stride;
#pragma GCC unroll 12
  for (int n = 0; n < Width * Height; ++n) {
    const Values part = sum[n];
    std::memcpy(result + n % Height * Size + n / Height * p.result_stride, &part, sizeof part);
  }
}

/// The last tile of a row or a column overlaps the one before it, so there are no edge cases.
template <int Size, int Width>
[[gnu::always_inline]] inline void compute_tiles(const Product& p) {
  for (Index next = 0; next < p.columns; next += Width) {
    const Index column = std::min(next, p.columns - Width);
    Index row = 0;
    for (; row + 2 * Size <= p.rows; row += 2 * Size) compute_tile<Size, 2, Width>(p, row, column);
    for (; row < p.rows; row += Size) compute_tile<Size, 1, Width>(p, std::min(row, p.rows - Size), column);
  }
}

/// With lanes of Size rows, or narrower ones if the result has too few. `p` is a copy, which no store can alias.
template <int Size>
[[gnu::always_inline]] inline void compute_with_lanes(const Product p) {
  if constexpr (Size > 1) {
    if (p.rows < Size) return compute_with_lanes<Size / 2>(p);
  }
  if (p.columns >= 6) return compute_tiles<Size, 6>(p);
  compute_tiles<Size, 1>(p);
}

#ifdef __x86_64__
// Not AVX-512: it can lower the clock, which costs the scalar code of Pinocchio more than these products gain.
[[gnu::target("avx2,fma")]] void compute_avx2(const Product& p) { compute_with_lanes<4>(p); }
#endif

void compute_product(MatrixOut& result, MatrixIn a, const double* b, Index b_stride, Index b_row_stride) {
  const Product product{result.rows(),        result.cols(),   a.cols(), result.data(), a.data(), b,
                        result.outerStride(), a.outerStride(), b_stride, b_row_stride};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return compute_avx2(product);
#endif
  compute_with_lanes<2>(product);
}

}  // namespace

void multiply(MatrixOut result, MatrixIn a, MatrixIn b) { compute_product(result, a, b.data(), b.outerStride(), 1); }

void multiply_transposed(MatrixOut result, MatrixIn a, MatrixIn b) {
  compute_product(result, a, b.data(), 1, b.outerStride());
}

}  // namespace robots
