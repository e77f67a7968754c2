#include "numerics/kernels.h"

#include "numerics/reals.h"

namespace gridless {
namespace {

// A register holds complex values as real and imaginary parts in turn.
constexpr Index kPerRegister = kReals / 2;
constexpr Index kPanelRows = 2 * kPerRegister;

#ifdef __AVX__
inline Reals times_minus_j(Reals p) { return Reals{p[1], p[0], p[3], p[2]} * Reals{1, -1, 1, -1}; }

// The sum of all of `real`, plus j times the sum of all of `imag`.
inline Complex totals(Reals real, Reals imag) {
  const Reals pairs =
      Reals{real[0], imag[0], real[2], imag[2]} + Reals{real[1], imag[1], real[3], imag[3]};
  return {pairs[0] + pairs[2], pairs[1] + pairs[3]};
}
#else
inline Reals times_minus_j(Reals p) { return Reals{p[1], -p[0]}; }
inline Complex totals(Reals real, Reals imag) { return {real[0] + real[1], imag[0] + imag[1]}; }
#endif

// A tile of leftᴴ right, from row i and column j.
template <int kRows, int kColumns>
void inner_tile(const MatrixView& left, const MatrixView& right, Index i, Index j, Matrix& out) {
  const Index depth = left.rows(), whole = depth - depth % kPerRegister;
  const Index left_step = left.outerStride(), right_step = right.outerStride();
  const Complex *a = left.data() + i * left_step, *b = right.data() + j * right_step;
  Reals real[kRows][kColumns] = {}, imag[kRows][kColumns] = {};
  for (Index k = 0; k < whole; k += kPerRegister) {
    GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
      const Reals straight = load(b + c * right_step + k), turned = times_minus_j(straight);
      GRIDLESS_UNROLL for (int r = 0; r < kRows; ++r) {
        const Reals factor = load(a + r * left_step + k);
        real[r][c] += factor * straight;
        imag[r][c] += factor * turned;
      }
    }
  }
  GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
    GRIDLESS_UNROLL for (int r = 0; r < kRows; ++r) {
      Complex sum = totals(real[r][c], imag[r][c]);
      if (whole < depth) sum += std::conj(a[r * left_step + whole]) * b[c * right_step + whole];
      out(i + r, j + c) = sum;
    }
  }
}

// The first `rows` entries of column j of leftᴴ right.
void inner_column(const MatrixView& left, const MatrixView& right, Index rows, Index j,
                  Matrix& out) {
  Index i = 0;
  for (; i + 4 <= rows; i += 4) inner_tile<4, 1>(left, right, i, j, out);
  for (; i + 2 <= rows; i += 2) inner_tile<2, 1>(left, right, i, j, out);
  if (i < rows) inner_tile<1, 1>(left, right, i, j, out);
}

// Subtracts left rightᴴ from `kColumns` columns of `out`, from column j.
template <int kColumns>
void subtract_columns(const MatrixView& left, const MatrixView& right, Index j,
                      Eigen::Ref<Matrix>& out) {
  Index i = 0;
  for (; i + kPanelRows <= left.rows(); i += kPanelRows) {
    Reals real[2][kColumns] = {}, imag[2][kColumns] = {};
    for (Index k = 0; k < left.cols(); ++k) {
      const Complex* a = left.data() + k * left.outerStride() + i;
      const Complex* b = right.data() + k * right.outerStride() + j;
      GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
        GRIDLESS_UNROLL for (int r = 0; r < 2; ++r) {
          real[r][c] += load(a + r * kPerRegister) * b[c].real();
          imag[r][c] += load(a + r * kPerRegister) * b[c].imag();
        }
      }
    }
    GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
      GRIDLESS_UNROLL for (int r = 0; r < 2; ++r) {
        Complex* target = &out(i + r * kPerRegister, j + c);
        store(load(target) - real[r][c] - times_minus_j(imag[r][c]), target);
      }
    }
  }
  for (; i < left.rows(); ++i) {
    for (Index c = j; c < j + kColumns; ++c) {
      for (Index k = 0; k < left.cols(); ++k) out(i, c) -= left(i, k) * std::conj(right(c, k));
    }
  }
}

// One panel times `kColumns` columns of `right`, from column j, into rows i onwards.
template <int kColumns>
void panel_tile(const Complex* panel, const RealView& right, Index i, Index j, Matrix& out) {
  const Index depth = right.rows();
  const double* b = right.data() + j * depth;
  Reals sums[kColumns][2] = {};
  for (Index k = 0; k < depth; ++k, panel += kPanelRows) {
    GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
      sums[c][0] += load(panel) * b[c * depth + k];
      sums[c][1] += load(panel + kPerRegister) * b[c * depth + k];
    }
  }
  GRIDLESS_UNROLL for (int c = 0; c < kColumns; ++c) {
    Complex last[kPanelRows];
    const bool whole = i + kPanelRows <= out.rows();
    Complex* target = whole ? &out(i, j + c) : last;
    store(sums[c][0], target);
    store(sums[c][1], target + kPerRegister);
    for (Index r = 0; !whole && r < kPanelRows && i + r < out.rows(); ++r)
      out(i + r, j + c) = last[r];
  }
}

}  // namespace

void inner(const MatrixView& left, const MatrixView& right, Matrix& out) {
  out.resize(left.cols(), right.cols());
  for (Index j = 0; j < right.cols(); ++j) inner_column(left, right, left.cols(), j, out);
}

void gram(const MatrixView& matrix, Matrix& out) {
  out.resize(matrix.cols(), matrix.cols());
  for (Index j = 0; j < matrix.cols(); ++j) {
    if (matrix.rows() == 1) {
      out.col(j) = matrix.row(0).adjoint() * matrix(0, j);
      continue;
    }
    inner_column(matrix, matrix, j + 1, j, out);
    for (Index i = 0; i < j; ++i) out(j, i) = std::conj(out(i, j));
  }
}

void subtract_outer(const MatrixView& left, const MatrixView& right, Eigen::Ref<Matrix> out) {
  Index j = 0;
  for (; j + 3 <= right.rows(); j += 3) subtract_columns<3>(left, right, j, out);
  for (; j < right.rows(); ++j) subtract_columns<1>(left, right, j, out);
}

PackedMatrix::PackedMatrix(Index rows, Index cols)
    : rows_(rows),
      cols_(cols),
      panels_(Matrix::Zero(kPanelRows, (rows + kPanelRows - 1) / kPanelRows * cols)) {}

void PackedMatrix::set_column(Index index, const Eigen::Ref<const Vector>& values) {
  for (std::size_t i = 0; i < static_cast<std::size_t>(rows_); ++i) {
    panels_(i % kPanelRows, i / kPanelRows * cols_ + index) = values(i);
  }
}

void PackedMatrix::multiply(const RealView& right, Matrix& out) const {
  out.resize(rows_, right.cols());
  for (Index i = 0; i < rows_; i += kPanelRows) {
    const Complex* panel = panels_.data() + i * cols_;
    Index j = 0;
    for (; j + 6 <= right.cols(); j += 6) panel_tile<6>(panel, right, i, j, out);
    for (; j + 3 <= right.cols(); j += 3) panel_tile<3>(panel, right, i, j, out);
    for (; j < right.cols(); ++j) panel_tile<1>(panel, right, i, j, out);
  }
}

}  // namespace gridless
