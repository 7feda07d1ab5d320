// The diagonal blocks of a triangular matrix, one tile wide, in the form in which a panel is solved with them.

constexpr int kBlock = kTileColumns;

/// A block L = U / scale, with a unit diagonal in U, so that a solve does not wait for the scaling.
template <class Scalar>
struct DiagonalBlock {
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  static constexpr int kParts = (kBlock + P::kWidth - 1) / P::kWidth;
  static constexpr Index kStride = Index{kParts} * P::kWidth;

  alignas(kBytes) Scalar U[kBlock * kStride];
  alignas(kBytes) Scalar scale[kStride];

  /// Takes the block whose corner is at `L`, to be solved with forward, or else backward and negated.
  PROXLQ_KERNEL void assign(const Scalar* L, Index stride, const Scalar* inverse_diagonal, Index count, bool forward) {
    for (Index top = 0; top < count; top += P::kWidth) {
      const auto mask = P::first(count - top);
      const Vec inverse = inverse_diagonal != nullptr ? P::load(inverse_diagonal + top, mask) : P::splat(1);
      P::store(scale + top, forward ? inverse : -inverse);
      for (Index j = 0; j + 1 < count; ++j) {
        const Vec factor = forward && inverse_diagonal != nullptr ? P::splat(inverse_diagonal[j]) : inverse;
        P::store(U + j * kStride + top, P::load(L + j * stride + top, mask) * factor);
      }
    }
  }

  /// Becomes the Cholesky factor of sign * H, times sign. It is eliminated as U D U', so no pivot waits for a square
  /// root. `diagonal` comes with the floor of each pivot, and leaves with the inverse of the factor's diagonal.
  PROXLQ_KERNEL bool factor(const Scalar* H, Index stride, Index count, Scalar sign, Scalar* diagonal) {
    Vec column[kBlock][kParts] = {};
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j, H += stride) {
      PROXLQ_UNROLL
      for (int v = 0; v < kParts; ++v) {
        const Index top = Index{v} * P::kWidth;
        if (j < count && top < count) column[j][v] = P::load(H + top, P::first(count - top)) * sign;
      }
    }
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) {
      const Scalar pivot = P::lane(column[j][j / P::kWidth], j % P::kWidth)[0];
      if (!(pivot > diagonal[j])) return false;
      const Scalar inverse = 1 / pivot;
      diagonal[j] = Native<Scalar>::sqrt(pivot) * inverse;
      scale[j] = sign * diagonal[j];
      if (j + 1 == count) break;
      PROXLQ_UNROLL
      for (int v = j / P::kWidth; v < kParts; ++v) {
        const Vec unit = column[j][v] * inverse;
        P::store(U + j * kStride + v * P::kWidth, unit);
        PROXLQ_UNROLL
        for (int c = j + 1; c < kBlock; ++c) {
          column[c][v] = P::fnma(unit, P::lane(column[j][c / P::kWidth], c % P::kWidth), column[c][v]);
        }
      }
    }
    return true;
  }

  /// X = X L^-T for Direction 1, which goes from the first column to the last, and X L^-1 for -1.
  template <int Direction>
  PROXLQ_KERNEL void solve(const View<Scalar>& X, bool keep_padding) const {
    const Index count = X.cols;
    const Index first = Direction > 0 ? 0 : count - 1;
    const Index step = Direction * X.stride;
    const Scalar* corner = U + first * (kStride + 1);
    const Scalar* factor = scale + first;
    Scalar* top = &X(0, first);
    auto mask = P::first(P::kWidth);
    auto edge = P::edge(P::kWidth);
    for (Index left = X.rows; left > 0; left -= P::kWidth, top += P::kWidth) {
      if (left < P::kWidth) {
        mask = P::first(left);
        if (keep_padding) edge = P::edge(left);
      }
      Vec z[kBlock] = {};
      Scalar* column = top;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c, column += step) {
        if (c > 0 && c >= count) continue;
        z[c] = P::load(column, mask);
        PROXLQ_UNROLL
        for (int k = 0; k < c; ++k) {
          z[c] = P::fnma(z[k], P::splat(corner[Direction > 0 ? c + k * kStride : -k - c * kStride]), z[c]);
        }
        P::store(column, z[c] * factor[Direction * c], edge);
      }
    }
  }
};
