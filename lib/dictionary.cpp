#include "dictionary.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "directions.h"
#include "trig_polynomial.h"

namespace gridless {

Dictionary::Dictionary(Matrix sensing, const std::vector<Index>& group_sizes, RealMatrix phases,
                       Directions grid, double reach)
    : sensing_(std::move(sensing)),
      starts_{0},
      phases_(std::move(phases)),
      grid_(std::move(grid)),
      reach_(reach) {
  for (Index size : group_sizes) {
    if (size < 1) throw std::invalid_argument("a group needs at least one row");
    starts_.push_back(starts_.back() + size);
  }
  const Index n = width();
  if (!sensing_.size() || starts_.back() != rows() || !(reach > 0) || grid_.cols() != axes() ||
      (axes() == 2 && (phases_.rows() != n || phases_.cols() != 3))) {
    throw std::invalid_argument("the dictionary's sensing, groups, phases and grid disagree");
  }
  const Complex j(0, 1);
  real_sensing_ = PackedMatrix(rows(), axes() * n);
  for (Index i = 0, opposite = n - 1; i < n; ++i, --opposite) {
    if (axes() == 2 || i == opposite) {
      real_sensing_.set_column(i, sensing_.col(i));
      if (axes() == 2) real_sensing_.set_column(n + i, j * sensing_.col(i));
    } else if (i > opposite) {
      real_sensing_.set_column(i, sensing_.col(i) + sensing_.col(opposite));
      real_sensing_.set_column(opposite, j * (sensing_.col(i) - sensing_.col(opposite)));
    }
  }
  grid_vectors_.resize(3, grid_.rows());
  for (Index i = 0; i < grid_.rows(); ++i) grid_vectors_.col(i) = unit_vector(grid_.row(i));
}

// A mode's row holds its cosine, and the row of the opposite mode its sine.
void Dictionary::fill_harmonics(const Directions& directions, RealMatrix& basis) const {
  const Index count = directions.rows(), n = width();
  const double first_mode = n % 2 ? 0.0 : 0.5;
  for (Index k = 0; k < count; ++k) {
    const Complex turn = std::polar(1.0, directions(k, 0));
    Complex harmonic = std::polar(1.0, first_mode * directions(k, 0));
    double mode = first_mode;
    for (Index high = n / 2; high < n; ++high, ++mode, harmonic *= turn) {
      Complex term = harmonic;
      for (Index column = k; column < basis.cols(); column += count, term *= Complex(0, mode)) {
        basis(n - 1 - high, column) = term.imag();
        basis(high, column) = term.real();
      }
    }
  }
}

// Real parts above imaginary parts.
void Dictionary::fill_plane_waves(const Directions& directions, RealMatrix& basis) const {
  const Index count = directions.rows(), n = width(), terms = basis.cols() / count;
  for (Index k = 0; k < count; ++k) {
    const Eigen::Matrix3d local = frame(directions(k, 0), directions(k, 1));
    for (Index element = 0; element < n; ++element) {
      const Eigen::RowVector3d along = Eigen::RowVector3d(phases_.row(element)) * local;
      const double phase = along(0), x = along(1), y = along(2);
      const Complex wave = std::polar(1.0, phase);
      const Complex factors[] = {1.0, {0, x}, {0, y}, {-x * x, -phase}, -x * y, {-y * y, -phase}};
      for (Index term = 0; term < terms; ++term) {
        const Complex value = factors[term] * wave;
        basis(element, term * count + k) = value.real();
        basis(n + element, term * count + k) = value.imag();
      }
    }
  }
}

void Dictionary::respond(const Directions& directions, bool derivatives, Matrix& out) const {
  if (directions.cols() != axes()) throw std::invalid_argument("directions need a column an axis");
  const Index columns = directions.rows() * (derivatives ? 3 * axes() : 1);
  out.resize(rows(), columns);
  if (!columns) return;
  RealMatrix basis(real_sensing_.cols(), columns);
  axes() == 1 ? fill_harmonics(directions, basis) : fill_plane_waves(directions, basis);
  real_sensing_.multiply(basis, out);
}

const Matrix& Dictionary::grid_responses() const {
  std::call_once(grid_once_, [this] {
    constexpr Index kPiece = 512;  // bounds the basis held at once
    grid_responses_.resize(rows(), grid_.rows());
    Matrix piece;
    for (Index first = 0; first < grid_.rows(); first += kPiece) {
      respond(grid_.middleRows(first, std::min(kPiece, grid_.rows() - first)), false, piece);
      grid_responses_.middleCols(first, piece.cols()) = piece;
    }
    grid_energies_.resize(grid_.rows(), groups());
    for (Index g = 0; g < groups(); ++g) {
      grid_energies_.col(g) = group(grid_responses_, g).colwise().squaredNorm();
    }
  });
  return grid_responses_;
}

Directions Dictionary::moved(const Directions& directions, const RealVector& step) const {
  const Index count = directions.rows();
  if (axes() == 1) return directions + step.head(count);
  Directions result(count, 2);
  for (Index k = 0; k < count; ++k) {
    const double azimuth = directions(k, 0);
    const Eigen::Vector3d u =
        frame(azimuth, directions(k, 1)) * Eigen::Vector3d(1, step(k), step(count + k));
    result(k, 0) = azimuth + std::remainder(std::atan2(u.y(), u.x()) - azimuth, 2 * kPi);
    result(k, 1) = std::atan2(u.z(), std::hypot(u.x(), u.y()));
  }
  return result;
}

double Dictionary::distance(const RealVector& first, const RealVector& second) const {
  if (axes() == 1) return std::abs(std::remainder(first(0) - second(0), 2 * kPi));
  return 2 * std::asin(std::min(1.0, (unit_vector(first) - unit_vector(second)).norm() / 2));
}

std::vector<Peak> Dictionary::peaks(const Matrix& left, const Matrix& right, double floor) const {
  const bool same = &left == &right;
  Matrix seen_left, seen_right;
  if (axes() == 2) {
    RealVector values = RealVector::Zero(grid_.rows());
    for (Index g = 0; g < groups(); ++g) {
      inner(group(left, g), group(grid_responses(), g), seen_left);
      if (!same && right.size()) inner(group(right, g), group(grid_responses(), g), seen_right);
      const Matrix& other = same ? seen_left : right.size() ? seen_right : grid_responses();
      values += seen_left.conjugate().cwiseProduct(other).real().colwise().sum().transpose();
    }
    return grid_peaks(std::move(values), floor, 16);
  }

  // The sum is vᴴ (U Vᴴ) v with U = Sᴴ left and V = Sᴴ right, so the coefficient of exp(j m θ) is
  // the sum of the m-th diagonal of U Vᴴ.
  const Index n = width(), columns = left.cols();
  auto back_project = [&](const Matrix& stacked, Matrix& out) {
    Matrix piece;
    out.resize(n, groups() * columns);
    for (Index g = 0; g < groups(); ++g) {
      inner(group(sensing_, g), group(stacked, g), piece);
      out.middleCols(g * columns, columns) = piece;
    }
  };
  back_project(left, seen_left);
  if (!right.size()) {
    seen_right = sensing_.adjoint();
  } else if (!same) {
    back_project(right, seen_right);
  }
  const Matrix& other = same ? seen_left : seen_right;
  Vector coefficients = Vector::Zero(n);
  constexpr Index kBand = 12;  // only the upper triangle is formed, a band of columns at a time
  Matrix band;
  for (Index first = 0; first < n; first += kBand) {
    const Index end = std::min(n, first + kBand);
    band.setZero(end, end - first);
    subtract_outer(seen_left.topRows(end), other.middleRows(first, end - first), band);
    for (Index j = first; j < end; ++j) {
      coefficients.head(j + 1) -= band.col(j - first).head(j + 1).reverse();
    }
  }
  std::vector<Peak> found;
  for (const auto& [value, angle] : polynomial_maxima(coefficients, floor)) {
    found.push_back({RealVector::Constant(1, angle), value});
  }
  return found;
}

std::vector<Peak> Dictionary::grid_peaks(RealVector values, double floor, Index count) const {
  if (values.size() != grid_.rows()) throw std::invalid_argument("give a value a grid point");
  const double within_beam = std::cos(beam());
  std::vector<Peak> found;
  while (values.size() && static_cast<Index>(found.size()) < count) {
    Index best = 0;
    const double value = values.maxCoeff(&best);
    if (!(value > floor)) break;
    found.push_back({grid_.row(best), value});
    const Eigen::Vector3d centre = grid_vectors_.col(best);
    for (Index i = 0; i < values.size(); ++i) {
      if (grid_vectors_.col(i).dot(centre) > within_beam) values(i) = floor;
    }
  }
  return found;
}

}  // namespace gridless
