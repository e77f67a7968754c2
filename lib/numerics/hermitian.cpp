#include "numerics/hermitian.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "numerics/kernels.h"

namespace gridless {

namespace {

// Cholesky's L, a panel of columns at a time; false if the matrix is not positive definite.
bool factor_in_place(Matrix& matrix) {
  constexpr Index kPanel = 24;
  const Index size = matrix.rows();
  for (Index j = 0; j < size; ++j) {
    const Index first = j - j % kPanel, below = size - j;
    if (j > first) {
      subtract_outer(matrix.block(j, first, below, j - first), matrix.block(j, first, 1, j - first),
                     matrix.block(j, j, below, 1));
    } else if (j) {
      for (Index k = 0; k < j; k += kPanel) {
        const Index width = std::min(kPanel, below);
        subtract_outer(matrix.block(j, k, below, kPanel), matrix.block(j, k, width, kPanel),
                       matrix.block(j, j, below, width));
      }
    }
    const double pivot = matrix(j, j).real();
    if (!(pivot > 0)) return false;
    matrix.col(j).head(j).setZero();
    matrix.col(j).tail(below) *= 1 / std::sqrt(pivot);
  }
  return true;
}

// The closed form for two rows, which is one Jacobi rotation.
RealVector pair_eigenvalues(const Matrix& matrix, Matrix* vectors) {
  const double first = matrix(0, 0).real(), second = matrix(1, 1).real();
  const double link = std::abs(matrix(1, 0)), half = (second - first) / 2;
  const double slope = link ? link / (std::abs(half) + std::hypot(half, link)) : 0;
  if (vectors) {
    const double cos = 1 / std::sqrt(1 + slope * slope), sin = slope * cos;
    const double along = half < 0 ? sin : cos, across = half < 0 ? cos : sin;
    const Complex phase = link ? matrix(1, 0) / link : 1.0;
    vectors->resize(2, 2);
    *vectors << along, across, -across * phase, along * phase;
  }
  return RealVector{
      {std::min(first, second) - slope * link, std::max(first, second) + slope * link}};
}

}  // namespace

RealVector eigenvalues(const Matrix& matrix, Matrix* vectors) {
  if (!matrix.size()) return {};
  if (matrix.rows() == 2) return pair_eigenvalues(matrix, vectors);
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(
      matrix, vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (vectors) *vectors = solver.eigenvectors();
  return solver.eigenvalues();
}

Matrix square_root(const Matrix& matrix) {
  Matrix root = matrix;
  if (factor_in_place(root)) return root;
  const RealVector powers = eigenvalues(matrix, &root);
  for (Index k = 0; k < root.cols(); ++k) root.col(k) *= std::sqrt(std::max(powers(k), 0.0));
  return root;
}

bool is_covariance(const Matrix& matrix) {
  const double margin = 1e-5 * matrix.diagonal().real().maxCoeff();
  if (!((matrix - matrix.adjoint()).squaredNorm() < margin * margin)) return false;
  Matrix raised = matrix;
  raised.diagonal().array() += margin;
  return factor_in_place(raised);
}

void invert(Matrix& matrix, const RealVector& least_pivots) {
  for (Index k = 0; k < matrix.rows(); ++k) {
    const double inverse = 1 / std::max(matrix(k, k).real(), least_pivots(k));
    for (Index j = 0; j < matrix.rows(); ++j) {
      if (j == k) continue;
      const Complex factor = matrix(k, j) * inverse;
      matrix.col(j) -= factor * matrix.col(k);
      matrix(k, j) = factor;
    }
    matrix.col(k) *= -inverse;
    matrix(k, k) = inverse;
  }
}

RealVector unpredictable_shares(Matrix covariance) {
  const RealVector powers = covariance.diagonal().real(), ridges = 1e-5 * powers;
  for (Index k = 0; k < ridges.size(); ++k) covariance(k, k) += ridges(k);
  invert(covariance, ridges);
  return covariance.diagonal().real().cwiseProduct(powers).cwiseInverse();
}

Matrix gain_filter(const Matrix& responses) {
  Matrix inverse, filter;
  gram(responses, inverse);
  // The ridge is far below single precision. It only keeps two equal paths solvable.
  const RealVector ridges =
      RealVector::Constant(inverse.rows(), 1e-13 * responses.squaredNorm() + 1e-300);
  for (Index k = 0; k < ridges.size(); ++k) inverse(k, k) += ridges(k);
  invert(inverse, ridges);
  inner(inverse, Matrix(responses.adjoint()), filter);
  return filter;
}

RealMatrix inverse_information(const RealMatrix& information) {
  const RealVector ridges = kInformationRidge * information.diagonal().array() + 1e-100;
  Matrix inverse = information.cast<Complex>();
  for (Index i = 0; i < ridges.size(); ++i) inverse(i, i) += ridges(i);
  invert(inverse, ridges);
  return inverse.real();
}

RealMatrix real_inner(const RealMatrix& left, const RealMatrix& right) {
  RealMatrix result(left.cols(), right.cols());
  for (Index j = 0; j < right.cols(); ++j) {
    for (Index i = 0; i < left.cols(); ++i) {
      result(i, j) = &left == &right && i < j ? result(j, i) : left.col(i).dot(right.col(j));
    }
  }
  return result;
}

Matrix product(const MatrixView& left, const MatrixView& right) {
  Matrix result = Matrix::Zero(left.rows(), right.cols());
  subtract_outer(left, Matrix(-right.adjoint()), result);
  return result;
}

Matrix outer(const Matrix& factor) {
  Matrix result;
  gram(Matrix(factor.adjoint()), result);
  return result;
}

}  // namespace gridless
