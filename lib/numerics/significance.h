// What white noise does by chance.
#pragma once

#include <vector>

#include "numerics/types.h"

namespace gridless {

// The share of white noise that some direction explains, by chance, at the rate `false_alarm`; 1
// if nothing is left.
//
// A path at one given direction takes `taken` complex degrees of freedom and leaves `left`, so its
// share is Beta(taken, left). A search adds the expected number of peaks above the share (Rice's
// formula), which grows with `extent`: the length, area or volume that the unit-norm response
// sweeps over its `axes`.
double least_share(double false_alarm, double taken, double left, double extent, Index axes);

double median(std::vector<double> values);

// An argument of least_share, rounded so that setups which are alike share its remembered answers.
double two_digits(double value);

// The chance that `paths` paths leave less than the share `left` of random data: of `sources`
// independent isotropic vectors with `dimensions` complex entries each. This is the volume of a
// tube about all that the paths can give (Hotelling, Weyl), which errs high.
double chance_of_fit(double left, double dimensions, Index paths, Index sources, double extent,
                     Index axes);

// The chance that `taken` of `all` complex degrees of freedom hold more than this share of white
// noise; 1 if no others are left to compare with.
double beta_tail(double share, double taken, double all);

// The chance that a gamma variable of this shape and unit scale exceeds the value.
double gamma_tail(double value, double shape);

// The value that a gamma variable of this shape and unit scale stays below with this probability.
double gamma_quantile(double shape, double probability);

}  // namespace gridless
