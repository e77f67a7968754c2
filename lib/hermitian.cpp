#include "hermitian.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "kernels.h"

namespace gridless {

RealVector eigenvalues(const Matrix& matrix, Matrix* vectors) {
  if (!matrix.size()) return {};
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(
      matrix, vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (vectors) *vectors = solver.eigenvectors();
  return solver.eigenvalues();
}

Matrix square_root(const Matrix& matrix) {
  if (!matrix.size()) return matrix;
  const Eigen::LLT<Matrix> cholesky(matrix);
  if (cholesky.info() == Eigen::Success) return cholesky.matrixL();
  Matrix root;
  const RealVector powers = eigenvalues(matrix, &root);
  for (Index k = 0; k < root.cols(); ++k) root.col(k) *= std::sqrt(std::max(powers(k), 0.0));
  return root;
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

Matrix outer(const Matrix& factor) {
  Matrix product;
  gram(Matrix(factor.adjoint()), product);
  return product;
}

}  // namespace gridless
