// The factorization of a stage of one block each in x, u and y, with no multiplier; see elimination.hpp. It never
// leaves the registers.

template <class Scalar>
struct OneBlock {
  using P = PackOf<Scalar, Quad<Scalar>>;
  using Vec = typename P::Vec;
  using Block = Vec[kBlock];

  /// The columns beyond `cols` are zero.
  PROXLQ_KERNEL_INLINE static void load(Block& M, const Scalar* data, Index rows, Index cols, Index stride) {
    const auto mask = P::mask(rows);
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) M[j] = j == 0 || j < cols ? P::load(data + j * stride, mask) : Vec{};
  }

  /// start + M x
  PROXLQ_KERNEL_INLINE static Vec times(Vec start, const Block& M, Vec x) {
    return P::fma(M[1], P::lane(x, 1), P::fma(M[0], P::lane(x, 0), start)) +
           P::fma(M[3], P::lane(x, 3), M[2] * P::lane(x, 2));
  }

  /// Zero if every entry is finite, and else NaN in some lane.
  PROXLQ_KERNEL_INLINE static Vec probe(const Block& M) { return ((M[0] + M[1]) + (M[2] + M[3])) * Vec{}; }

  PROXLQ_KERNEL static bool factor(const Elimination<Scalar>& stage, Factoring<Scalar>& task) {
    const Scalar* const shifts = task.shifts;
    Scalar* const out = task.P;
    const EliminationLayout& at = stage.layout;
    Block V, At, Bt, Qh, Sh, Rh;
    load(V, stage.V, at.ny, at.ny, at.V_stride);
    load(At, stage.A, at.ny, at.nx, at.ny), load(Bt, stage.B, at.ny, at.nu, at.ny);
    load(Qh, task.Q, at.nx, at.nx, at.nx), load(Sh, task.S, at.nx, at.nu, at.nx), load(Rh, task.R, at.nu, at.nu, at.nu);
    if (P::any_nan(probe(Qh) + probe(Rh))) return false;
    if (shifts != nullptr) {
      const Vec of_x = P::load(shifts, P::mask(at.nx));
      const Vec of_u = P::load(shifts + at.nx, P::mask(at.nu));
      PROXLQ_UNROLL
      for (int j = 0; j < kBlock; ++j) Qh[j] += P::only(of_x, j), Rh[j] += P::only(of_u, j);
    }
    Block V_A, V_B;
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) {
      V_A[j] = times(Vec{}, V, At[j]);
      V_B[j] = j == 0 || j < at.nu ? times(Vec{}, V, Bt[j]) : Vec{};
    }
    P::transpose(At), P::transpose(Bt);
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) Qh[j] = times(Qh[j], At, V_A[j]);

    // Left-looking: column j of [Sh; Rh] becomes that of L D, and then leaves its share in Qh.
    Block Lx, Lw;
    Vec inverses{};
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) {
      if (j > 0 && j >= at.nu) {
        P::store(stage.columns + j * at.stride, Vec{}), P::store(stage.columns + j * at.stride + kBlock, Vec{});
        continue;
      }
      Sh[j] = times(Sh[j], At, V_B[j]), Rh[j] = times(Rh[j], Bt, V_B[j]);
      const Scalar floor = kSmallest<Scalar> + task.tolerance[0] * std::abs(Rh[j][j]);
      PROXLQ_UNROLL
      for (int i = 0; i < j; ++i) {
        const Vec factor = P::lane(Rh[i], j);
        Sh[j] = P::fnma(Lx[i], factor, Sh[j]), Rh[j] = P::fnma(Lw[i], factor, Rh[j]);
      }
      const Vec pivot = P::lane(Rh[j], j);
      if (!(pivot[0] > floor)) return false;
      const Vec inverse = P::inverse(pivot);
      Lx[j] = Sh[j] * inverse, Lw[j] = P::join(Vec{}, Rh[j] * inverse, j + 1);
      P::store(stage.columns + j * at.stride, Lx[j]), P::store(stage.columns + j * at.stride + kBlock, Lw[j]);
      inverses += P::only(inverse, j);
      PROXLQ_UNROLL
      for (int i = 0; i < kBlock; ++i) Qh[i] = P::fnma(Lx[j], P::lane(Sh[j], i), Qh[i]);
    }
    P::store(stage.inverse_diagonal, inverses);
    Block upper{Qh[0], Qh[1], Qh[2], Qh[3]};
    P::transpose(upper);
    PROXLQ_UNROLL
    for (int j = 0; j < kBlock; ++j) {
      P::store(out + j * at.P_stride, P::join(upper[j], Qh[j], j));
    }
    return true;
  }
};
