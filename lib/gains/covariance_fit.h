// Maximum likelihood for sources with independent Gaussian gains, R = B P Bᴴ + noise.
#pragma once

#include <optional>
#include <vector>

#include "gains/subspace.h"

namespace gridless {

// The parameters of R are, in order: the directions axis after axis; the variances, for clusters
// only; the powers; and the noise levels. Those are of white noise, then any more on each chain,
// and last any decorrelation: see CovarianceLikelihood.
using Sources = Parameters;

// The plane waves that stand for the sources: one for a point, and a quadrature for a cluster.
struct Rays {
  Directions directions;
  std::vector<Index> owners;
  std::vector<double> shares;  // of the owner's power
  std::vector<double> widths;  // the step in azimuth for each unit of the owner's variance
};

// The likelihood about some sources. For R = L Lᴴ and n measurements, a matrix X of each group is
// written as the real entries of √n L⁻¹ X L⁻ᴴ, group after group. Chance gives those of R̂ − R unit
// variance, so Fisher scoring is least squares on them.
struct Expansion {
  Sources sources;
  double cost;  // Σ n (log det R + tr R⁻¹ R̂)
  Rays rays = {};
  Matrix whiteners = {};             // L⁻¹, stacked
  Matrix data = {}, responses = {};  // L⁻¹ Y / √n, and L⁻¹ b of each ray
  RealVector residual = {};          // R̂ − R
  RealMatrix jacobian = {};          // ∂R, a column a parameter
  RealMatrix information = {};       // Fisher's
};

class CovarianceLikelihood {
 public:
  // With `clusters` each source is Gaussian in azimuth, and otherwise a point. If `decorrelating`,
  // each chain adds noise in proportion to what it hears, as a skew between the chains, their phase
  // noise or an IQ image does. That needs one matrix in each group.
  CovarianceLikelihood(std::shared_ptr<const Subspace> seen, bool clusters,
                       bool decorrelating = false);

  const PathModel& paths() const { return window.paths(); }
  // A start with sources at these directions, which share half of the power. The noise is of the
  // kinds that these levels are.
  Sources placed(const Directions& directions, RealVector noise_levels) const;

  // The place among the parameters of a source's variance, and of its power.
  Index variance_at(const Sources& sources, Index source) const {
    return sources.directions.size() + source;
  }
  Index power_at(const Sources& sources, Index source) const {
    return variance_at(sources, source) + spread * sources.size();
  }

  // The number of chains with a noise power of their own.
  Index noisy_chains(const Sources& sources) const {
    return sources.noise_levels.size() - 1 - decorrelated;
  }

  Expansion expand(Sources sources) const;

  // Descends until a step would gain less than `tolerance` times the residual's mean square.
  Expansion fit(Sources sources, double tolerance, const Limits& limits) const;

  // Whether a source would look like noise from every direction, as it does through a switch.
  bool is_blind() const;

  // The score test for one more point at each grid direction, as the fall in cost that it promises
  // with all else held but the scale. It is negative where the power would be, and 0 where the
  // window is blind.
  Scan scan(const Expansion& at) const;

  // ∂R by the power of each of some further sources.
  RealMatrix power_slopes(const Expansion& at, const Sources& further) const;

  // ∂R by the real and the imaginary part of the covariance of two points' gains.
  RealMatrix correlation_slopes(const Expansion& at, Index first, Index second) const;

  // Columns E for which errors of relative mean square ε² in the elements give the residual the
  // covariance ε² E Eᵀ.
  RealMatrix error_slopes(const Expansion& at) const;

  // Σ n ‖R̂ − R‖² less the part of chance, as a share of Σ n ‖R − noise‖², or of all if no source
  // is there.
  double relative_misfit(const Expansion& at) const;

  const std::shared_ptr<const Subspace> subspace;
  const Subspace& rows;
  const WhitenedWindow& window;
  const bool spread, decorrelated;
  // Of a cluster that is a point, and of a new one: a third of a beam. Both are 0 without `spread`.
  const double least_variance, first_variance;

 private:
  Rays rays_of(const Sources& sources) const;
  Matrix noise_factors(const Sources& sources) const;
  Matrix covariances(const Sources& sources, const Rays& rays, const Matrix& responses) const;
  Matrix whitened(const Matrix& whiteners, Matrix columns) const;
  void add_product(const Complex* u, const Complex* v, double weight, double* entries) const;

  RealVector roots_;  // √n
  Matrix data_;       // Y / √n
  Matrix heard_;      // if decorrelated: for each chain, a noise as strong as all that it hears
};

}  // namespace gridless
