#include "types.h"

namespace gridless {
namespace {

// Eigen's blocked product packs its operands first, which costs more than a product this small.
bool is_small(Index rows, Index columns, Index depth) {
  return rows < 4 || columns < 4 || depth < 4 || rows * columns * depth < 512;
}

}  // namespace

void inner(const MatrixView& left, const MatrixView& right, Matrix& out) {
  if (is_small(left.cols(), right.cols(), left.rows())) {
    out.noalias() = left.adjoint().lazyProduct(right);
  } else {
    out.noalias() = left.adjoint() * right;
  }
}

void gram(const MatrixView& matrix, Matrix& out) {
  const Index size = matrix.cols();
  if (size > 12 && matrix.rows() > 2) return inner(matrix, matrix, out);
  out.resize(size, size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) {
      out(i, j) = matrix.col(i).dot(matrix.col(j));
      out(j, i) = std::conj(out(i, j));
    }
  }
}

void subtract_outer(const MatrixView& left, const MatrixView& right, Eigen::Ref<Matrix> out) {
  if (!is_small(left.rows(), right.rows(), left.cols())) {
    out.noalias() -= left * right.adjoint();
    return;
  }
  for (Index j = 0; j < right.rows(); ++j) {
    for (Index k = 0; k < left.cols(); ++k) out.col(j) -= left.col(k) * std::conj(right(j, k));
  }
}

}  // namespace gridless
