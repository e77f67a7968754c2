// The core's matrix products.
//
// Its matrices have a few dozen rows. A general product spends longer packing operands that small
// than multiplying them, so these work in registers, straight from the columns.
#pragma once

#include "numerics/types.h"

namespace gridless {

// out = leftᴴ right. Reuses the storage of `out`.
void inner(const MatrixView& left, const MatrixView& right, Matrix& out);

// out = matrixᴴ matrix.
void gram(const MatrixView& matrix, Matrix& out);

// out -= left rightᴴ.
void subtract_outer(const MatrixView& left, const MatrixView& right, Eigen::Ref<Matrix> out);

// A complex matrix laid out once for many products with real ones.
class PackedMatrix {
 public:
  PackedMatrix() = default;
  PackedMatrix(Index rows, Index cols);

  void set_column(Index index, const Eigen::Ref<const Vector>& values);

  Index cols() const { return cols_; }

  // out = this × right.
  void multiply(const RealView& right, Matrix& out) const;

 private:
  Index rows_ = 0, cols_ = 0;
  Matrix panels_;  // a few rows of every column, then the next few
};

}  // namespace gridless
