// The array's own error, as the residual shows it.
//
// A steering vector that is off by δ leaves (W δ) gᵀ in the residual, g being the path's gains.
// Noise averages out along g and this does not, so in a long window it stands far above the noise.
#pragma once

#include <vector>

#include "gains/whitened_window.h"
#include "search/options.h"

namespace gridless {

// The residual along some series of gains, referred to one end's elements. That is z = Σ Wᴴ E g
// over the groups. An entry a series.
struct Levels {
  RealVector level;       // the energy in one dimension of z: the noise power, if there is no error
  RealVector dimensions;  // that the fit has left in z
  RealVector exposure;    // what a relative mean squared error of 1 adds to the level
  RealVector weight;      // ‖z‖² / level
};

// `series` holds a matrix for each group, shaped as the fit's gains. Beside other factors its
// columns are the paths' own, as each path has its own course through those.
Levels levels_along(const WhitenedWindow& window, const FreeFit& fit, Index end,
                    const std::vector<Matrix>& series);

// The part of the residual that follows the gains, for one end.
struct Following {
  double energy, dimensions, exposure;  // summed over independent series
  double all_dimensions;                // of the end, which `dimensions` is a part of for each
  double share;                         // of the signal that an error leaves here, for each unit
  double chance = 1;                    // that noise alone puts as much energy here
};

// John's test of a residual. For m spare dimensions and n measurements of white noise with the
// scatter S, n m (m tr S² / (tr S)² − 1) is nearly χ² with m² − 1 degrees of freedom.
struct Sphericity {
  double surplus, freedom;  // of that statistic over its mean, and its degrees, over all groups
  double energy;            // of one vector that would cause the surplus
};

Sphericity sphericity(const WhitenedWindow& window, const FreeFit& fit, const Matrix& residual,
                      const RealVector& counts);

struct Misfit {
  std::vector<Following> following;  // for each end
  double stray;                      // the energy of structure in the residual, of any origin
};

const Misfit& misfit(const WhitenedWindow& window, const FreeFit& fit);

// The rank of the gains above their noise: coherent paths count as one. Paths at different
// places on the courses are independent.
Index independent_sources(const WhitenedWindow& window, const FreeFit& fit);

// How many paths there are at each place on the courses that the data tells from the others.
std::vector<Index> paths_by_place(const WhitenedWindow& window, const FreeFit& fit);

// Whether the residual shows more relative mean squared error than `allowed` at an end, or at any.
// Noise alone does so at this rate.
bool exceeds(const WhitenedWindow& window, const FreeFit& fit, Index end, double allowed,
             double rate);
bool shows_error(const WhitenedWindow& window, const FreeFit& fit, double rate);

// The energy in each dimension of what follows the gains at the worst end, or the noise if greater.
double error_level(const WhitenedWindow& window, const FreeFit& fit);

// The residual's energy that is neither white nor independent of the gains.
double structure(const WhitenedWindow& window, const FreeFit& fit);

// The relative mean squared error that is known of an end: its table's, and the `told` one.
double known_error(const WhitenedWindow& window, Index end, double told);

// The share of the signal that the errors of the blocks' own carrier offsets may put beside it.
double offset_error(const WhitenedWindow& window, const Options& options);

// Whether the residual shows no more error than is known of an end.
bool is_as_known(const WhitenedWindow& window, const FreeFit& fit, Index end, double told);

// For each path, what error at an end adds to the noise power that moves its angles there.
RealVector error_powers(const WhitenedWindow& window, const FreeFit& fit, Index end, double told);

// The square of Student's t at 95% over the normal's 1.96, for complex degrees of freedom.
double widening(double freedom);

}  // namespace gridless
