#include "engine/error_weighting.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "nuisances/carrier_offset.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

constexpr int kRounds = 3, kOffsetSteps = 4;

// A sweep in the eigenvectors of each group's W Wᴴ, where its error is independent from row to row.
class Sweep {
 public:
  explicit Sweep(const WhitenedWindow& window)
      : window_(window), paths_(window.paths()), bases_(paths_.groups()), levels_(paths_.rows()) {
    const Matrix& weights = paths_.ends()[0].weights;
    for (Index g = 0; g < paths_.groups(); ++g) {
      paths_.group(levels_, g) = eigenvalues(outer(paths_.group(weights, g)), &bases_[g]);
    }
    levels_ = levels_.cwiseMax(0) / levels_.mean();
  }

  // The likeliest ρ for a fit's residual, to a factor of two; 0 unless that is clearly better.
  double ratio(const FreeFit& fit) const {
    const RealVector energies = rotated(fit.residual).rowwise().squaredNorm();
    RealVector counts(levels_.size());
    for (Index g = 0; g < paths_.groups(); ++g)
      paths_.group(counts, g).setConstant(window_.counts(g));
    auto cost = [&](double ratio) {
      const Eigen::ArrayXd variances = 1 + ratio * levels_.array();
      return counts.sum() * std::log((energies.array() / variances).sum()) +
             (counts.array() * variances.log()).sum();
    };
    double best = 0;
    for (double trial = 0.125; trial < 1 / kSinglePrecision; trial *= 2) {
      if (cost(trial) < cost(best)) best = trial;
    }
    return gamma_tail(cost(0) - cost(best), 0.5) < kFlagRate ? best : 0;
  }

  // The directions, and any carrier offset, that fit best under this ρ.
  Start refit(const FreeFit& fit, double ratio) const {
    const RealVector scales = (1 + ratio * levels_.array()).rsqrt();
    const End& end = paths_.ends()[0];
    const std::vector<Index>& sizes = window_.model->sizes;
    const End weighted(end.aperture, scales.asDiagonal() * rotated(end.weights), sizes, end.row_of);
    const PathModel model({weighted}, {}, paths_.spans(), sizes);
    Start best = fit.from(fit.directions, HUGE_VAL);
    const auto offset =
        std::find_if(best.nuisances.begin(), best.nuisances.end(), is_carrier_offset);
    auto refitted = [&](double further) {
      Nuisances moved = best.nuisances;
      if (further) moved[offset - best.nuisances.begin()].values(0) += further;
      const LeastSquares squares(*window_.model, model,
                                 scales.asDiagonal() * rotated(window_.steadied(moved)->data()),
                                 window_.counts, window_.energy / paths_.response_energy());
      const double residual = fit.residual_energy * scales.squaredNorm() / scales.size();
      return squares.fit({{best.directions}, residual, kFinalTolerance});
    };
    // The weighting does not commute with the offset, so Newton's steps in that are by differences.
    for (int step = 0; offset != best.nuisances.end() && step < kOffsetSteps; ++step) {
      constexpr double kProbe = 0.01;  // radians at the sweep's ends
      double costs[3];
      for (int i = 0; i < 3; ++i) costs[i] = refitted((i - 1) * kProbe)->residual_energy;
      const double slope = (costs[2] - costs[0]) / (2 * kProbe);
      const double bend = (costs[2] + costs[0] - 2 * costs[1]) / (kProbe * kProbe);
      offset->values(0) -= slope / std::max({bend, std::abs(slope) / offset->kind->stride, 1e-300});
    }
    best.directions = refitted(0)->directions;
    return best;
  }

 private:
  Matrix rotated(Matrix values) const {
    Matrix part;
    for (Index g = 0; g < paths_.groups(); ++g) {
      inner(bases_[g], paths_.group(values, g), part);
      paths_.group(values, g) = part;
    }
    return values;
  }

  const WhitenedWindow& window_;
  const PathModel& paths_;
  std::vector<Matrix> bases_;
  RealVector levels_;  // the eigenvalues, over their mean
};

}  // namespace

SharedFreeFit weighted_by_error(const Finding& finding) {
  const WhitenedWindow& window = *finding.window;
  SharedFreeFit fit = finding.fit;
  if (window.model->sweep_times.size() < 2 || !window.paths().is_receiver_alone() || !fit->size() ||
      window.size > kMaxReviewedElements ||
      (!finding.causes.is_poor() && !shows_error(window, *fit, kErrorRate))) {
    return fit;
  }
  const Sweep sweep(window);
  const std::optional<Sector>& sector = window.paths().arrival().sector;
  for (int round = 0; round < kRounds; ++round) {
    const double ratio = sweep.ratio(*fit);
    if (!ratio) break;
    const SharedFreeFit next = window.fit(sweep.refit(*fit, ratio));
    if (sector && sector->inside(next->directions).rows() < sector->inside(fit->directions).rows())
      break;
    fit = next;
    fit->borrowed_variances = finding.fit->borrowed_variances;
  }
  return fit;
}

}  // namespace gridless
