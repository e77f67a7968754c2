#include "model/lattice.h"

#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "numerics/kernels.h"
#include "numerics/significance.h"

namespace gridless {

Spectrum::Spectrum(const RealVector& places, double step, Index first, Index count)
    : step_(step), first_(first), count_(count), bins_(places.size()) {
  constexpr double kMostError = 0.3;  // radians, at the furthest x
  const double furthest = std::max(std::abs(first), std::abs(first + count - 1));
  while (length_ < count) length_ *= 2;
  for (;; length_ *= 2) {
    double error = 0;
    for (Index i = 0; i < places.size(); ++i) {
      const double bin = (places(i) - places(0)) * step * length_ / (2 * kPi);
      bins_[i] = std::llrint(bin) & (length_ - 1);
      error = std::max(error, std::abs(bin - std::rint(bin)));
    }
    if (2 * kPi * error * furthest <= kMostError * length_) break;
  }
}

double Spectrum::cost() const { return 2 * length_ * std::log2(length_); }

void Spectrum::add_energies(const Complex* values, RealVector& energies) const {
  thread_local Eigen::FFT<double> planned({}, Eigen::FFT<double>::Unscaled);
  Vector binned = Vector::Zero(length_), sums(length_);
  for (Index bin : bins_) binned(bin) += *values++;
  planned.inv(sums.data(), binned.data(), length_);
  for (Index n = 0; n < count_; ++n) energies(n) += std::norm(sums((first_ + n) & (length_ - 1)));
}

double Lattice::beams_apart(double first, double second) const {
  return std::abs(periodic ? std::remainder(first - second, 2 * kPi) : first - second) * reach() /
         1.5;
}

bool Lattice::are_coupled(double first, double second) const {
  constexpr double kHighSidelobe = 0.1;  // twice the highest of places that have no gap
  return beams_apart(first, second) <= kMainLobe ||
         std::norm(courses(RealVector::Constant(1, first - second)).mean()) > kHighSidelobe;
}

double Lattice::reported(double value) const {
  return periodic ? value - 2 * kPi * std::floor((value - earliest) / (2 * kPi)) : value;
}

Matrix Lattice::courses(const RealVector& values) const {
  Matrix result(size(), values.size());
  for (Index k = 0; k < values.size(); ++k) {
    const Complex turn = std::polar(1.0, -values(k));
    for (Index f = 0; f < size(); ++f) {
      const double step = f ? places(f) - places(f - 1) : 2;
      result(f, k) = std::abs(step) == 1
                         ? result(f - 1, k) * Complex(turn.real(), step * turn.imag())
                     : step ? std::polar(1.0, -places(f) * values(k))
                            : result(f - 1, k);
    }
  }
  return result;
}

Matrix Lattice::coherence(const RealVector& values) const {
  Matrix products;
  gram(courses(values), products);
  return products * (1.0 / size());
}

std::vector<double> Lattice::aliases(double value, double share) const {
  const Spectrum grid = spectrum(places);
  RealVector energies = RealVector::Zero(grid.size());
  grid.add_energies(courses(RealVector::Constant(1, value)).data(), energies);
  std::vector<double> found{value};
  for (Index n = 0; energies.maxCoeff(&n) > share * size() * size(); energies(n) = 0) {
    const auto is_near = [&](double known) { return beams_apart(known, grid.at(n)) < 1; };
    if (std::none_of(found.begin(), found.end(), is_near)) found.push_back(grid.at(n));
  }
  return {found.begin() + 1, found.end()};
}

std::pair<double, double> Lattice::peak(const Matrix& values, double rate) const {
  constexpr int kSteps = 4;  // of Newton's method, from the grid's peak
  const Spectrum grid = Lattice{places, periodic, -kPi}.spectrum(places);
  RealVector energies = RealVector::Zero(grid.size());
  for (Index c = 0; c < values.cols(); ++c) grid.add_energies(&values(0, c), energies);
  Index best = 0;
  energies.maxCoeff(&best);
  double x = grid.at(best), precision = 0;
  Matrix shapes(size(), 3), sums;  // the course and its two derivatives, and the sums along them
  for (int step = 0; step < kSteps; ++step) {
    shapes.col(0) = courses(RealVector::Constant(1, x));
    for (Index i = 1; i < 3; ++i)
      shapes.col(i) = Complex(0, -1) * shapes.col(i - 1).cwiseProduct(places);
    inner(shapes, values, sums);
    precision = -2 * (sums.row(1).squaredNorm() + sums.row(0).dot(sums.row(2)).real());
    const double rise = 2 * sums.row(0).dot(sums.row(1)).real();
    x += rise / std::max(precision, std::abs(rise) * grid.size() / (2 * kPi) + 1e-300);
  }
  const bool clear =
      precision > 0 && gamma_tail(sums.row(0).squaredNorm(), values.cols()) * grid.size() < rate;
  return clear ? std::pair(x, precision) : std::pair(0.0, 0.0);
}

double median_gap(const std::vector<double>& rising) {
  std::vector<double> gaps(rising.size() - 1);
  for (std::size_t i = 0; i < gaps.size(); ++i) gaps[i] = rising[i + 1] - rising[i];
  return median(gaps);
}

Spectrum Lattice::spectrum(const RealVector& at) const {
  constexpr Index kValuesALobe = 3;  // at least: a path between two then loses under a tenth
  Index count = 16;
  while (count < kValuesALobe * (2 * reach() + 1)) count *= 2;
  return {at, 2 * kPi / count, static_cast<Index>(std::floor(earliest / (2 * kPi) * count)), count};
}

}  // namespace gridless
