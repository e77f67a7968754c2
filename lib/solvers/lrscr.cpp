#include "solvers/lrscr.h"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "numerics/hermitian.h"

namespace gridless {
namespace {

// The objective over n: Σ p + (fidelity / 2) ‖E‖², E being the residual.
class Lrscr : public AtomProblem {
 public:
  // `measured` is bᴴ R b on the grid.
  Lrscr(const Dictionary& dictionary, const Matrix& covariance, RealVector measured,
        double fidelity)
      : dictionary_(dictionary),
        covariance_(covariance),
        measured_(std::move(measured)),
        fidelity_(fidelity) {}

  const Quadratic& evaluate(const Atoms& atoms, bool derivatives) override {
    const Index count = atoms.weights.size();
    dictionary_.respond(atoms.directions, derivatives, responses_);
    weighted_.noalias() = responses_.leftCols(count) * atoms.weights.cwiseSqrt().asDiagonal();
    residual_ = covariance_;
    subtract_outer(weighted_, weighted_, residual_);
    model_.value = atoms.weights.sum() + fidelity_ / 2 * residual_.squaredNorm();
    if (derivatives) differentiate(atoms.weights);
    return model_;
  }

  std::vector<Peak> violations(double floor) override {
    RealVector modelled = RealVector::Zero(measured_.size());
    dictionary_.add_energies(0, weighted_, modelled);
    return dictionary_.sampled_peaks(fidelity_ * (measured_ - modelled), floor);
  }

  double entry_weight(const Peak& peak) override {
    dictionary_.respond(peak.direction.transpose(), false, seen_);
    return (peak.value - 1) / (fidelity_ * seen_.squaredNorm() * seen_.squaredNorm());
  }

 private:
  // With Σ the model covariance, the Hessian is tr(Σ_i Σ_j) − tr(E Σ_ij), times the fidelity.
  void differentiate(const RealVector& weights) {
    const Index count = weights.size(), angles = count * dictionary_.axes(), size = angles + count;
    gram(responses_.leftCols(size), gram_);
    inner(residual_, responses_.leftCols(size), seen_);
    auto through_residual = [&](Index a, Index b) {
      return responses_.col(a).dot(seen_.col(b)).real();
    };
    RealVector& gradient = model_.gradient;
    RealMatrix& hessian = model_.hessian;
    gradient.resize(size);
    hessian.resize(size, size);
    model_.scale.resize(size);
    for (Index j = 0; j < angles; ++j) {
      const Index l = j < count ? j : j - count, x = count + j;
      const double slope = 2 * through_residual(x, l);
      gradient(j) = -weights(l) * slope;
      for (Index i = 0; i <= j; ++i) {
        const Index k = i < count ? i : i - count, w = count + i;
        double entry = 2 * weights(k) * weights(l) *
                       (gram_(k, x) * gram_(l, w) + gram_(k, l) * gram_(x, w)).real();
        if (i == j) model_.scale(j) = entry;
        if (k == l) {
          const Index bend = size + (i - k) + (j - l) + k;
          entry -= 2 * weights(k) * (through_residual(bend, k) + through_residual(w, x));
        }
        hessian(i, j) = hessian(j, i) = entry;
      }
      model_.scale(j) += std::abs(hessian(j, j)) + 1e-3 * weights(l) / fidelity_;
      for (Index k = 0; k < count; ++k) {
        hessian(j, angles + k) = hessian(angles + k, j) =
            2 * weights(l) * (gram_(l, k) * gram_(k, x)).real() - (k == l ? slope : 0);
      }
    }
    for (Index k = 0; k < count; ++k) gradient(angles + k) = 1 / fidelity_ - through_residual(k, k);
    hessian.bottomRightCorner(count, count) = gram_.topLeftCorner(count, count).cwiseAbs2();
    for (Index i = angles; i < size; ++i) model_.scale(i) = hessian(i, i);
    gradient *= fidelity_;
    hessian *= fidelity_;
    model_.scale *= fidelity_;
  }

  const Dictionary& dictionary_;
  const Matrix& covariance_;
  const RealVector measured_;
  const double fidelity_;
  Quadratic model_;
  Matrix responses_, weighted_, residual_, gram_, seen_;
};

}  // namespace

AtomSolution solve_lrscr(const Dictionary& dictionary, const Matrix& covariance, double tau,
                         const AtomSettings& settings) {
  if (dictionary.groups() != 1 || covariance.rows() != dictionary.rows() ||
      covariance.cols() != dictionary.rows()) {
    throw std::invalid_argument("LRSCR needs one group, and a covariance of its size");
  }
  const double shift = 2 * covariance.norm();  // enough for any R to have a factor
  Matrix shifted = covariance;
  shifted.diagonal().array() += shift;
  return solve_factored_lrscr(dictionary, covariance, square_root(shifted), shift, tau, settings);
}

AtomSolution solve_factored_lrscr(const Dictionary& dictionary, const Matrix& covariance,
                                  const Matrix& factor, double shift, double tau,
                                  const AtomSettings& settings) {
  RealVector measured = -shift * dictionary.grid_energies(0);
  dictionary.add_energies(0, factor, measured);
  const double width = static_cast<double>(dictionary.width());
  Lrscr problem(dictionary, covariance, std::move(measured), tau / width);
  AtomSolution solution = solve_atoms(dictionary, problem, settings);
  solution.objective *= width;
  return solution;
}

}  // namespace gridless
