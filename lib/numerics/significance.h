// What white noise does by chance.
#pragma once

#include "numerics/types.h"

namespace gridless {

// The share of white noise that some direction explains, by chance, at the rate `false_alarm`; 1
// if nothing is left.
//
// A path at one given direction takes `taken` complex degrees of freedom and leaves `left`, so its
// share is Beta(taken, left). A search adds the expected number of peaks above the share (Rice's
// formula), which grows with `extent`: the length, or with two `axes` the area, that the unit-norm
// response sweeps.
double least_share(double false_alarm, double taken, double left, double extent, Index axes);

// The value that a gamma variable of this shape and unit scale stays below with this probability.
double gamma_quantile(double shape, double probability);

}  // namespace gridless
