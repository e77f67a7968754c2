// What a fit of independent sources leaves of the covariance, and what may be claimed beside that.
//
// Chance gives each entry of the whitened residual unit variance. Error in the array or in a power
// detector does not average out, and gives more. A signal of constant modulus gives less. So each
// test and each error bar is scaled by the residual that is there.
#pragma once

#include "gains/covariance_fit.h"

namespace gridless {

// Whether no source is so faint beside the rest that a usable receiver's faults could give it.
inline bool are_all_strong(const Sources& sources) {
  return sources.size() > 1 && sources.powers.minCoeff() > kUsableStray * sources.powers.mean();
}

struct Dispersion {
  Dispersion(const CovarianceLikelihood& likelihood, const Expansion& at, const Options& options);

  RealMatrix inverse;    // of the information
  double pearson;        // the residual's sum of squares
  double freedom;        // and what chance gives that
  double tail;           // the chance of more
  double excess;         // what is beyond chance, by a safe margin
  double error_freedom;  // the dimensions that the elements' errors lie in
  double needed;         // the fall in cost that the last source must give

  bool is_chance() const { return tail > kFlagRate; }
  double mean_square() const { return pearson / std::max(freedom, 1.0); }

  // The variance that chance gives an entry: 1, unless the residual is clearly smaller.
  double chance_level() const { return tail > 1 - kFlagRate ? mean_square() : 1; }
};

// The fall in cost that chance gives one more source at the rate `false_alarm`: anywhere, or if not
// `searched` at one place. It is in units of the residual's mean square, which is known from
// `freedom` entries; the default is as good as exactly.
double chance_fall(const CovarianceLikelihood& likelihood, double false_alarm, double freedom = 2e4,
                   bool searched = true);

// What a test of further parameters finds, with the fitted ones free.
struct Projected {
  Projected(const Expansion& at, const RealMatrix& inverse, const RealMatrix& slopes);

  RealMatrix shifts;       // of the fitted parameters, for a unit of each further one
  RealMatrix information;  // that is left on the further ones
  RealVector score;
};

// Whether the gains of some two points are correlated by more than chance and error.
bool are_correlated(const CovarianceLikelihood& likelihood, const Expansion& at,
                    const Dispersion& left);

// The covariance of the fitted parameters, from chance and from the error that is told or judged.
RealMatrix parameter_covariance(const CovarianceLikelihood& likelihood, const Expansion& at,
                                const Dispersion& left, const Options& options);

}  // namespace gridless
