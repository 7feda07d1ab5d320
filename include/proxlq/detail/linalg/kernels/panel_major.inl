// The layout in which a stage is factored. A matrix is cut into row panels of kPanelHeight rows, and each row panel
// lies in one piece, column after column. Every step of a product is then a constant distance from the last, one
// counter addresses all its operands, and each of them is read in order.
//
// These kernels are bound by the instructions around their multiply-adds. So distances are kept in bytes, and pointers
// are hidden from the optimiser, which would else compute every address ahead and keep it on the stack.

/// A whole number of vectors and of blocks.
template <class Scalar>
constexpr Index kPanelHeight = larger<Index>(Pack<Scalar>::kWidth, kBlock);

template <class Scalar>
constexpr int kVectorsOfRowPanel = kPanelHeight<Scalar> / Pack<Scalar>::kWidth;

template <class Scalar>
constexpr int kTileRowPanels = larger(kTileVectors / kVectorsOfRowPanel<Scalar>, 1);

/// The bytes from one column of a row panel to the next.
template <class Scalar>
constexpr Index kColumnBytes = kPanelHeight<Scalar>* Index{sizeof(Scalar)};

template <class Scalar>
PROXLQ_KERNEL_INLINE Index row_panels_of(Index rows) {
  return static_cast<Index>(static_cast<std::size_t>(rows + kPanelHeight<Scalar> - 1) / kPanelHeight<Scalar>);
}

template <class Scalar>
struct PanelMajor {
  Scalar* data;
  Index stride;  ///< The bytes from row panel to row panel.

  PROXLQ_KERNEL_INLINE Scalar* row(Index i) const {
    const auto at = static_cast<std::size_t>(i);
    return moved(data, static_cast<Index>(at / kPanelHeight<Scalar>) * stride) + at % kPanelHeight<Scalar>;
  }

  /// From the block of rows that begins with row i to the next.
  PROXLQ_KERNEL_INLINE Scalar* next_block(Scalar* rows, Index i) const {
    const bool ends_row_panel = kPanelHeight<Scalar> == kBlock || ((i + kBlock) & (kPanelHeight<Scalar> - 1)) == 0;
    return (ends_row_panel ? moved(rows, stride) - kPanelHeight<Scalar> : rows) + kBlock;
  }
};

/// A tile on a strip of Row panels row panels. Its columns are named by their distance in bytes from the first.
template <class Scalar, int RowPanels>
struct PanelTile : Sums<Scalar, RowPanels * kVectorsOfRowPanel<Scalar>> {
  static constexpr int kParts = kVectorsOfRowPanel<Scalar>;
  static constexpr int kHeight = RowPanels * kParts;
  static constexpr Index kRows = kPanelHeight<Scalar>;
  static constexpr Index kStep = kColumnBytes<Scalar>;
  using P = Pack<Scalar>;
  using Vec = typename P::Vec;
  using Base = Sums<Scalar, kHeight>;

  Scalar* row_panel[RowPanels];

  PROXLQ_KERNEL_INLINE PanelTile(const PanelMajor<Scalar>& matrix, Index first) {
    PROXLQ_UNROLL
    for (int b = 0; b < RowPanels; ++b)
      row_panel[b] =
          hidden(b == 0 ? moved(matrix.data, first * matrix.stride) : moved(row_panel[b - 1], matrix.stride));
  }

  /// Vector v of the column that lies `later` columns after `column`.
  PROXLQ_KERNEL_INLINE Scalar* at(Index column, int later, int v) const {
    return moved(row_panel[v / kParts], column) + later * kRows + v % kParts * P::kWidth;
  }

  template <bool Negative, int Width = kBlock>
  PROXLQ_KERNEL_INLINE void add_step(Base& sums, Index column, int later, const Scalar* const (&right)[kBlock]) const {
    const Scalar* left[kHeight];
    PROXLQ_UNROLL
    for (int v = 0; v < kHeight; ++v) left[v] = at(column, later, v);
    sums.template add_outer<Negative, Width>(left, right);
  }

  /// Adds or takes off the strip's columns from `column` to `end`, times those of the block of rows at `right`.
  /// This and the next fetch on the way if they are given an address.
  template <bool Negative, class... Address>
  PROXLQ_KERNEL_INLINE void add_each(const Scalar* right, Index column, Index end, Address&... ahead) {
    for (; column < end; column += kStep) {
      keep_as_base(column);
      (..., fetch_on<1>(ahead));
      const Scalar* const entries = moved(right, column);
      add_step<Negative>(*this, column, 0, {entries, entries + 1, entries + 2, entries + 3});
    }
  }

  /// The same, kStepsAtOnce columns at a time. It leaves `column` at the first of those that are left over.
  template <bool Negative, class... Address>
  PROXLQ_KERNEL_INLINE void add_runs(const Scalar* right, Index& column, Index end, Address&... ahead) {
    Base other;
    for (end -= kStepsAtOnce * kStep; column <= end; column += kStepsAtOnce * kStep) {
      keep_as_base(column);
      (..., fetch_on<kStepsAtOnce>(ahead));
      const Scalar* const first = hidden(moved(right, column));
      PROXLQ_UNROLL
      for (int k = 0; k < kStepsAtOnce; ++k) {
        const Scalar* const entries = first + k * kRows;
        add_step<Negative>(Base::kTakesTurns && k % 2 != 0 ? other : *this, column, k,
                           {entries, entries + 1, entries + 2, entries + 3});
      }
    }
    this->merge(other);
  }

  PROXLQ_KERNEL_INLINE void store_row_panels(Index column) const {
    keep_as_base(column);
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock * kHeight; ++i)
      P::store(at(column, i / kHeight, i % kHeight), this->sum[i / kHeight][i % kHeight]);
  }

  PROXLQ_KERNEL_INLINE void load_row_panels(Index column) {
    keep_as_base(column);
    PROXLQ_UNROLL
    for (int i = 0; i < kBlock * kHeight; ++i)
      this->sum[i / kHeight][i % kHeight] = P::load(at(column, i / kHeight, i % kHeight));
  }

  /// To a padded column-major matrix, whose stride is in bytes. Returns the corner of the next block of columns.
  PROXLQ_KERNEL_INLINE Scalar* store_columns(Scalar* corner, Index stride) const {
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v < kHeight; ++v) P::store(corner + v * P::kWidth, this->sum[c][v]);
      corner = hidden(moved(corner, stride));
    }
    return corner;
  }

  /// From a matrix that is not padded, of which `rows` and `cols` are left. The last column stands in for any beyond
  /// it. Returns the corner of the next block of columns, if there is one.
  PROXLQ_KERNEL_INLINE const Scalar* load_columns(const Scalar* corner, Index stride, Index rows, Index cols) {
    if (rows >= RowPanels * kRows && cols >= kBlock) {
      PROXLQ_UNROLL
      for (int c = 0; c < kBlock; ++c) {
        PROXLQ_UNROLL
        for (int v = 0; v < kHeight; ++v) this->sum[c][v] = P::load(corner + v * P::kWidth);
        corner = hidden(moved(corner, stride));
      }
      return corner;
    }
    keep_as_base(rows);
    PROXLQ_UNROLL
    for (int c = 0; c < kBlock; ++c) {
      PROXLQ_UNROLL
      for (int v = 0; v < kHeight; ++v) {
        const Index row = Index{v} * P::kWidth;
        if (v < kHeight - kParts) {
          this->sum[c][v] = P::load(corner + row);
        } else {
          this->sum[c][v] = v == kHeight - kParts || row < rows ? P::load(corner + row, P::first(rows - row)) : Vec{};
        }
      }
      corner = hidden(c + 1 < cols ? moved(corner, stride) : corner);
    }
    return corner;
  }
};
