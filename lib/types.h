// The matrix types of the core, and its small products.
#pragma once

#include <Eigen/Core>
#include <complex>

namespace gridless {

using Complex = std::complex<double>;
using Index = Eigen::Index;
using Matrix = Eigen::MatrixXcd;
using Vector = Eigen::VectorXcd;
using RealMatrix = Eigen::MatrixXd;
using RealVector = Eigen::VectorXd;
using MatrixView = Eigen::Ref<const Matrix>;

// A row a path: its azimuth and, where there are two axes, its elevation, in radians.
using Directions = RealMatrix;

constexpr double kPi = 3.14159265358979323846;

// out = leftᴴ right. Reuses the storage of `out`, and skips blocking where it would not pay.
void inner(const MatrixView& left, const MatrixView& right, Matrix& out);

// out = matrixᴴ matrix.
void gram(const MatrixView& matrix, Matrix& out);

// out -= left rightᴴ.
void subtract_outer(const MatrixView& left, const MatrixView& right, Eigen::Ref<Matrix> out);

}  // namespace gridless
