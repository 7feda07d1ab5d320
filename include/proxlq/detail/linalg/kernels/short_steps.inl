// The three kinds of tile that the factorization of a short stage is made of. Each returns false if it fails.

template <Index Rows>
struct ShortSteps {
  /// Height blocks of left = G V. V is symmetric, so its rows serve as its columns.
  template <class Scalar, int Height>
  struct Weigh {
    using Work = ShortWork<Scalar, Rows>;
    static constexpr int kWidth = smaller(12 / Height, 4);
    using Tile = ShortTile<Scalar, Rows, Height, kWidth>;

    PROXLQ_KERNEL_INLINE static bool run(const Work& work, Index row) {
      const Scalar* const G = work.left + Work::kRight + row;
      const Index step = work.stage.layout.V_stride * Index{sizeof(Scalar)};
      const Scalar* V = work.stage.V;
      Scalar* left = work.left + row;
      for (const Scalar* const last = V + work.ny; V < last; V += kWidth, left += kWidth * Rows) {
        work.fetch();
        Tile tile;
        tile.gather(G, V, work.ny, step);
        keep_as_base(left);
        PROXLQ_UNROLL
        for (int i = 0; i < kWidth * Height; ++i)
          Tile::P::store(left + i / Height * Rows + i % Height * kBlock, tile.sum[i / Height][i % Height]);
      }
      return true;
    }
  };

  /// A tile of [Lx; Lw], at `row` of the block of w's columns from `col` on.
  template <class Scalar, int Height>
  struct Gains {
    using Work = ShortWork<Scalar, Rows>;
    using Tile = ShortTile<Scalar, Rows, Height>;
    using P = typename Tile::P;
    using Vec = typename P::Vec;

    template <class InTriangle>
    PROXLQ_KERNEL_INLINE static bool run(const Work& work, Index row, Index col, const Origin<Scalar>& origin,
                                         InTriangle /*tag*/) {
      const Index diagonal = work.top + col;
      const bool on_diagonal = InTriangle::value && row == diagonal;
      work.fetch();
      Tile tile;
      tile.load(moved(origin.data + (row - origin.first_row), col * origin.stride), origin.stride, origin.end_row - row,
                work.gains - col);
      if (on_diagonal && work.task.shifts != nullptr && col < work.nu)
        tile.shift_diagonal(work.task.shifts + work.nx + col, work.nu - col);
      const Index depth = work.ny + col;
      const Index zeros = col >= work.nu && col > 0 ? work.ny : 0;  // a multiplier has no row of G
      const Scalar* const first = work.left + zeros * Rows;
      tile.gather(first + row, first + Work::kRight + diagonal, depth - zeros);
      Scalar* const own = hidden(work.left + depth * Rows);
      if (!on_diagonal) {
        solve(tile, hidden(own + diagonal));
      } else if (!factor_diagonal(tile, work, col, hidden(own + diagonal))) {
        return false;
      }
      store(tile, work.stage, row, col, hidden(own + row));
      return true;
    }

    /// Leaves z = L Dw in the tile, as `factor_diagonal` does.
    PROXLQ_KERNEL_INLINE static void solve(Tile& tile, const Scalar* block) {
      PROXLQ_UNROLL
      for (int c = 1; c < kBlock; ++c) {
        PROXLQ_UNROLL
        for (int j = 0; j < c; ++j) {
          const Vec unit = P::splat(block[j * Rows + c]);
          PROXLQ_UNROLL
          for (int v = 0; v < Height; ++v) P::template accumulate<true>(tile.sum[c][v], tile.sum[j][v], unit);
        }
      }
    }

    /// Takes the pivots from the first vector of the tile.
    PROXLQ_KERNEL_INLINE static bool factor_diagonal(Tile& tile, const Work& work, Index col, const Scalar* block) {
      const Index positive = work.nu - col;
      const Vec sign = P::join(P::splat(1), P::splat(-1), positive);
      const Vec tolerance = P::join(P::splat(work.task.tolerance[0]), P::splat(work.task.tolerance[1]), positive);
      Vec terms{};
      for (const Scalar* known = block - col * Rows; known != block; known += 2 * Rows) {
        terms += P::abs(P::load(known) * P::load(known + Work::kRight)) +
                 P::abs(P::load(known + Rows) * P::load(known + Rows + Work::kRight));
      }
      Vec inverses{};
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        if (c > 0 && col + c >= work.gains) PROXLQ_LEAVE_UNROLLED;
        const Vec size = tile.sum[c][0] * sign;
        if (!P::is_greater(size, P::fma(tolerance, size + terms, P::splat(kSmallest<Scalar>)), c)) return false;
        const Vec inverse = P::inverse(P::lane(tile.sum[c][0], c));
        inverses += P::only(inverse, c);
        const Vec below = tile.sum[c][0] = P::join(Vec{}, tile.sum[c][0], c + 1);
        const Vec unit = below * inverse;
        terms += P::abs(unit * below);
        PROXLQ_UNROLL
        for (int later = c + 1; later < kBlock; ++later) {
          const Vec factor = P::lane(unit, later);
          PROXLQ_UNROLL
          for (int v = 0; v < Height; ++v) tile.sum[later][v] = P::fnma(tile.sum[c][v], factor, tile.sum[later][v]);
        }
      }
      P::store(work.stage.inverse_diagonal + col, inverses);
      return true;
    }

    PROXLQ_KERNEL_INLINE static void store(const Tile& tile, const Elimination<Scalar>& stage, Index row, Index col,
                                           Scalar* own) {
      const Index stride = stage.layout.stride;
      Scalar* column = stage.columns + col * stride + row;
      const Scalar* const inverse = hidden(stage.inverse_diagonal + col);
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c, column += stride) {
        keep_as_base(column);
        const Vec scale = P::splat(inverse[c]);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) {
          const Vec unit = tile.sum[c][v] * scale;
          P::store(own + Work::kRight + c * Rows + v * kBlock, -tile.sum[c][v]);
          P::store(own + c * Rows + v * kBlock, unit), P::store(column + v * kBlock, unit);
        }
      }
    }
  };

  /// A tile of P, and its mirror image.
  template <class Scalar, int Height>
  struct Cost {
    using Work = ShortWork<Scalar, Rows>;
    using Tile = ShortTile<Scalar, Rows, Height>;
    using P = typename Tile::P;

    PROXLQ_KERNEL_INLINE static bool run(const Work& work, Index row, Index col) {
      const Factoring<Scalar>& task = work.task;
      work.fetch();
      Tile tile;
      tile.load(task.Q + col * work.nx + row, work.nx * Index{sizeof(Scalar)}, work.nx - row, work.nx - col);
      if (row == col && task.shifts != nullptr) tile.shift_diagonal(task.shifts + col, work.nx - col);
      tile.gather(work.left + row, work.left + Work::kRight + col, work.ny + work.gains);
      const Index stride = work.stage.layout.P_stride;
      Scalar* const matrix = task.P;
      Scalar* own = matrix + col * stride + row;
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c, own += stride) {
        keep_as_base(own);
        PROXLQ_UNROLL
        for (int v = 0; v < Height; ++v) P::store(own + v * kBlock, tile.sum[c][v]);
      }
      Scalar* mirrored = matrix + row * stride + col;
      PROXLQ_UNROLL
      for (int v = 0; v < Height; ++v) {
        typename P::Vec upper[kBlock] = {tile.sum[0][v], tile.sum[1][v], tile.sum[2][v], tile.sum[3][v]};
        P::transpose(upper);
        if (v == 0 && row == col) {
          PROXLQ_UNROLL
          for (int c = 0; c < kBlock; ++c) upper[c] = P::join(upper[c], tile.sum[c][0], c);
        }
        PROXLQ_UNROLL
        for (int c = 0; c < kBlock; ++c, mirrored += stride) keep_as_base(mirrored), P::store(mirrored, upper[c]);
      }
      return true;
    }
  };
};
