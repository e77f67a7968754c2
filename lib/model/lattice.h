// Points along which a path's phase turns at a steady rate: subcarriers, or moments.
#pragma once

#include <vector>

#include "numerics/types.h"

namespace gridless {

// The sums Σ_i v_i exp(j place_i x) at evenly spaced x, by one FFT. Places that lie on no lattice
// are rounded to one, which costs a sum under 3% of its energy.
class Spectrum {
 public:
  // x is `step` times each of the `count` whole numbers from `first` on.
  Spectrum(const RealVector& places, double step, Index first, Index count);

  Index size() const { return count_; }
  double at(Index n) const { return (first_ + n) * step_; }
  double cost() const;  // in products

  // Adds each sum's energy, for a value at each place.
  void add_energies(const Complex* values, RealVector& energies) const;

 private:
  double step_;
  Index first_, count_, length_ = 4;
  std::vector<Index> bins_;
};

// A path with the value x has the course exp(−j place x). So x is the phase that it turns through
// from one step of the lattice to the next.
struct Lattice {
  static constexpr double kMainLobe = 2;  // its half width, in the units of `beams_apart`

  RealVector places;  // in steps from their middle
  bool periodic;      // whether they are whole steps apart, so that x repeats every 2π
  double earliest;    // the x at which the reported turn begins

  Index size() const { return places.size(); }
  double reach() const { return places.maxCoeff(); }

  // The distance between two values, in units of about half a main lobe.
  double beams_apart(double first, double second) const;

  // Whether paths at two values can stand in for one another: the values are near, or a gap in the
  // places puts one on a high sidelobe of the other.
  bool are_coupled(double first, double second) const;

  // The same value on the turn that is reported.
  double reported(double value) const;

  // The course of each value, a column each.
  Matrix courses(const RealVector& values) const;

  // The mean over the places of one value's course, conjugated, times another's.
  Matrix coherence(const RealVector& values) const;

  // The other values whose course shares more than this of a value's own: its grating lobes.
  std::vector<double> aliases(double value, double share) const;

  // The x within half a turn of 0 that maximises Σ_columns |Σ_i values exp(j place_i x)|², and 1
  // over its variance, for noise of at most unit power in each sum. Both are 0 if noise gives such
  // a peak at this rate.
  std::pair<double, double> peak(const Matrix& values, double rate) const;

  // Over the reported turn, for values at these places or at others of the same lattice.
  Spectrum spectrum(const RealVector& at) const;
};

// The median step between rising values.
double median_gap(const std::vector<double>& rising);

}  // namespace gridless
