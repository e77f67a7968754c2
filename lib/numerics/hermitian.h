// Factors and inverses of Hermitian matrices.
#pragma once

#include "numerics/types.h"

namespace gridless {

// Rising, as are the columns of `vectors` if that is given. Only the lower triangle is read.
RealVector eigenvalues(const Matrix& matrix, Matrix* vectors = nullptr);

// A square F with F Fᴴ = matrix. Negative eigenvalues count as zero.
Matrix square_root(const Matrix& matrix);

// Whether a matrix is finite, Hermitian and positive semidefinite, to well within the rounding of
// single precision.
bool is_covariance(const Matrix& matrix);

// Inverts a positive definite matrix in place by sweeping its pivots. For a few rows that is
// several times quicker than a factorisation and its two triangular solves.
void invert(Matrix& matrix, const RealVector& least_pivots);

// For each channel of a covariance with a positive diagonal, the share of its power that the others
// cannot predict.
RealVector unpredictable_shares(Matrix covariance);

// (Bᴴ B)⁻¹ Bᴴ for the responses B: the matrix that takes whitened values to their gains.
Matrix gain_filter(const Matrix& responses);

// The inverse of an information matrix with this share more on its diagonal, so that what the data
// cannot tell gets a vast variance.
constexpr double kInformationRidge = 1e-9;
RealMatrix inverse_information(const RealMatrix& information);

// leftᵀ right.
RealMatrix real_inner(const RealMatrix& left, const RealMatrix& right);

// left × right.
Matrix product(const MatrixView& left, const MatrixView& right);

// factor factorᴴ.
Matrix outer(const Matrix& factor);

}  // namespace gridless
