// The unknowns x are w, w' and the real and imaginary parts of X. Each iteration factors one
// Newton matrix and takes Mehrotra's predictor and corrector in the HKM direction.
#include "solvers/decoupled_anm.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "solvers/decoupled_anm_cone.h"

namespace gridless {
namespace decoupled {

constexpr Index kMaxIterations = 80;
constexpr double kStepShare = 0.97;  // of the way to the cones' boundary

class InteriorPoint {
 public:
  explicit InteriorPoint(const DecoupledProblem& problem)
      : problem_(problem),
        ends_{&problem.receiver, &problem.transmitter},
        rows_(problem.data.rows()),
        columns_(problem.data.cols()),
        counts_{problem.receiver.harmonics.cols(), problem.transmitter.harmonics.cols()},
        weights_(counts_[0] + counts_[1]),
        prices_(weights_),
        point_(RealVector::Zero(weights_ + 2 * rows_ * columns_)),
        responses_(Matrix::Zero(rows_ + columns_, weights_)),
        newton_(point_.size(), point_.size()) {
    responses_.topLeftCorner(rows_, counts_[0]) = problem.receiver.responses;
    responses_.bottomRightCorner(columns_, counts_[1]) = problem.transmitter.responses;
    for (int end : {0, 1}) {
      const Index size = ends_[end]->harmonics.rows();
      point_.segment(first(end), counts_[end]).setConstant(1.0 / counts_[end]);
      toeplitz_[end].slack = toeplitz_at(end, point_);
      toeplitz_[end].dual = problem.price * RealMatrix::Identity(size, size);
      prices_.segment(first(end), counts_[end]).setConstant(problem.price * size);
      dimension_ += size;
    }
    block_.slack = block_at(point_);
    block_.dual = problem.price * Matrix::Identity(rows_ + columns_, rows_ + columns_);
    dimension_ += rows_ + columns_;
  }

  DecoupledSolution solve(double tolerance) {
    Index iterations = 0;
    bool converged = false;
    while (!(converged = error_bound() <= tolerance * objective()) && iterations < kMaxIterations &&
           step()) {
      ++iterations;
    }
    return {point_.head(weights_), channel(point_), objective(), iterations, converged};
  }

 private:
  Index first(int end) const { return end * counts_[0]; }

  Eigen::Map<const Matrix> channel(const RealVector& x) const {
    return {reinterpret_cast<const Complex*>(x.data() + weights_), rows_, columns_};
  }

  Eigen::Map<Matrix> channel_part(double* x) const {
    return {reinterpret_cast<Complex*>(x + weights_), rows_, columns_};
  }

  template <typename Action>
  void each_cone(Action action) {
    action(toeplitz_[0]);
    action(toeplitz_[1]);
    action(block_);
  }

  RealMatrix toeplitz_at(int end, const RealVector& x) const {
    const RealMatrix& basis = ends_[end]->harmonics;
    const RealMatrix weighted = basis * x.segment(first(end), counts_[end]).asDiagonal();
    return weighted * basis.transpose();
  }

  Matrix block_at(const RealVector& x) const {
    const Matrix weighted = responses_ * x.head(weights_).asDiagonal();
    Matrix block = weighted * responses_.adjoint();
    block.topRightCorner(rows_, columns_) = channel(x);
    block.bottomLeftCorner(columns_, rows_) = channel(x).adjoint();
    return block;
  }

  Matrix misfit() const { return problem_.scales.cwiseProduct(channel(point_)) - problem_.data; }

  double objective() const {
    return prices_.dot(point_.head(weights_)) + misfit().squaredNorm() / 2 + problem_.constant;
  }

  // Returns minus the gradient of the Lagrangian, for these multipliers.
  RealVector pull(const RealMatrix& receiver, const RealMatrix& transmitter,
                  const Matrix& block) const {
    RealVector out(point_.size());
    const Matrix seen = block * responses_;
    out.head(weights_) = responses_.conjugate().cwiseProduct(seen).colwise().sum().real();
    for (int end : {0, 1}) {
      const RealMatrix& basis = ends_[end]->harmonics;
      const RealMatrix image = (end ? transmitter : receiver) * basis;
      out.segment(first(end), counts_[end]) += basis.cwiseProduct(image).colwise().sum();
    }
    out.head(weights_) -= prices_;
    channel_part(out.data()) =
        2 * block.topRightCorner(rows_, columns_) - problem_.scales.cwiseProduct(misfit());
    return out;
  }

  // Returns the duality gap, plus what the multipliers' infeasibility could hide.
  double error_bound() const {
    const RealVector residual = pull(toeplitz_[0].dual, toeplitz_[1].dual, block_.dual);
    return gap() + residual.norm() * point_.norm();
  }

  double gap() const { return toeplitz_[0].gap() + toeplitz_[1].gap() + block_.gap(); }

  // Fills the lower triangle with the objective's Hessian plus Re tr(A_i S⁻¹ A_j Λ), A_i being
  // ∂S/∂x_i. Every A_i has rank one or two, so an entry is a product of a few numbers.
  void assemble() {
    const Matrix &inverse = block_.inverse, &dual = block_.dual;
    const Matrix by_inverse = inverse * responses_, by_dual = dual * responses_;
    const Matrix left = responses_.adjoint() * by_inverse, right = responses_.adjoint() * by_dual;
    newton_.topLeftCorner(weights_, weights_) = left.cwiseProduct(right.conjugate()).real();
    for (int end : {0, 1}) {
      const RealMatrix& basis = ends_[end]->harmonics;
      const auto sandwich = [&](const RealMatrix& middle) -> RealMatrix {
        const RealMatrix image = middle * basis;
        return basis.transpose() * image;
      };
      newton_.block(first(end), first(end), counts_[end], counts_[end]) +=
          sandwich(toeplitz_[end].inverse).cwiseProduct(sandwich(toeplitz_[end].dual));
    }
    for (Index w = 0; w < weights_; ++w) {
      auto column = channel_part(newton_.col(w).data());
      for (Index j = 0; j < columns_; ++j) {
        column.col(j) = by_inverse.col(w).head(rows_) * std::conj(by_dual(rows_ + j, w)) +
                        by_dual.col(w).head(rows_) * std::conj(by_inverse(rows_ + j, w));
      }
    }
    for (Index l = 0; l < columns_; ++l) {
      for (Index k = 0; k < rows_; ++k) assemble_channel_entry(k, l);
    }
  }

  // Fills the two columns of X_kl. A change z in it changes the gradient by z plain + z̄ crossed.
  void assemble_channel_entry(Index k, Index l) {
    const Matrix &inverse = block_.inverse, &dual = block_.dual;
    const Index place = weights_ + 2 * (l * rows_ + k), m = rows_ + l;
    auto real = channel_part(newton_.col(place).data());
    auto imaginary = channel_part(newton_.col(place + 1).data());
    for (Index j = l; j < columns_; ++j) {
      const Index n = rows_ + j;
      for (Index i = 0; i < rows_; ++i) {
        const Complex plain = inverse(i, k) * dual(m, n) + dual(i, k) * inverse(m, n);
        const Complex crossed = inverse(i, m) * dual(k, n) + dual(i, m) * inverse(k, n);
        real(i, j) = plain + crossed;
        imaginary(i, j) = {crossed.imag() - plain.imag(), plain.real() - crossed.real()};
      }
    }
    newton_.diagonal().segment(place, 2).array() += problem_.scales(k, l) * problem_.scales(k, l);
  }

  // Sets every cone's step towards its aim, and returns the longest feasible length.
  double aim(const Eigen::LLT<Eigen::Ref<RealMatrix>>& factor, double limit) {
    direction_ = factor.solve(pull(toeplitz_[0].aim, toeplitz_[1].aim, block_.aim));
    for (int end : {0, 1}) toeplitz_[end].set_step(toeplitz_at(end, direction_));
    block_.set_step(block_at(direction_));
    each_cone([&](auto& cone) { limit = cone.longest_step(limit); });
    return limit;
  }

  // Takes one step. False if rounding allows no more.
  bool step() {
    if (!toeplitz_[0].prepare() || !toeplitz_[1].prepare() || !block_.prepare()) return false;
    assemble();
    newton_.diagonal() *= 1 + 1e-14;  // keeps the factorisation going near a degenerate optimum
    const Eigen::LLT<Eigen::Ref<RealMatrix>> factor(newton_);
    if (factor.info() != Eigen::Success) return false;

    const double predicted_length = aim(factor, 1.0), now = gap();
    double predicted = 0;
    each_cone([&](auto& cone) { predicted += cone.gap_after(predicted_length); });
    const double centre = std::pow(std::clamp(predicted / now, 0.0, 1.0), 2) * now / dimension_;
    each_cone([&](auto& cone) { cone.recentre(centre); });

    const double length = kStepShare * aim(factor, 1 / kStepShare);
    if (!(length > 0) || !direction_.allFinite()) return false;
    point_ += length * direction_;
    each_cone([&](auto& cone) { cone.advance(length); });
    return true;
  }

  const DecoupledProblem& problem_;
  const std::array<const LinkEnd*, 2> ends_;
  const Index rows_, columns_;
  const std::array<Index, 2> counts_;  // of each end's weights
  const Index weights_;
  Index dimension_ = 0;  // of the three cones together
  RealVector prices_, point_, direction_;
  Matrix responses_;  // both ends', block diagonal
  RealMatrix newton_;
  std::array<Cone<RealMatrix>, 2> toeplitz_;
  Cone<Matrix> block_;
};

}  // namespace decoupled

DecoupledSolution solve_decoupled_anm(const DecoupledProblem& problem, double tolerance) {
  return decoupled::InteriorPoint(problem).solve(tolerance);
}

}  // namespace gridless
