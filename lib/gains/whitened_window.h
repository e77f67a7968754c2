// A window's data, whitened and scaled to unit power, with least squares on it.
#pragma once

#include <memory>
#include <vector>

#include "gains/least_squares.h"
#include "model/measurement_model.h"

namespace gridless {

// The measurements of one group of the setup, as they were received.
struct Measurements {
  double count;
  bool is_covariance;
  Matrix values;        // a column a measurement, or the transpose of their covariance
  Matrix excerpt;       // beside a covariance: its first measurements, a column each; or empty
  double fourth_power;  // beside a covariance: the mean of Σ |y_m|⁴, or 0 if unknown
  Vector mean;          // beside a covariance: the mean of y, or empty

  // Each value's sum of |y|² over the measurements.
  RealVector energies() const;
};

class WhitenedWindow;
using SharedWindow = std::shared_ptr<const WhitenedWindow>;

// What stays with a window under any path model.
struct Whitened {
  std::shared_ptr<const MeasurementModel> model;
  double power;         // of a whitened value, in the input's units
  double oversampling;  // by which the counts have been divided
  Matrix first;         // its first measurements as received, a column each; or empty
};

class WhitenedWindow : public Whitened, public LeastSquares {
 public:
  // `data` stacks a matrix Y for each group, with Y Yᴴ the sum of its y yᴴ over `power`.
  WhitenedWindow(const Whitened& source, Index variant_index, Matrix data, RealVector group_counts,
                 Nuisances nuisances = {});

  // The window of the setup's groups, or null if they are silent. `oversampling` measurements count
  // as one; 0 has that measured.
  static SharedWindow of(const std::shared_ptr<const MeasurementModel>& model,
                         const std::vector<Measurements>& groups, double oversampling);

  // The same data under one of the setup's variants, with these nuisances to fit.
  SharedWindow under(Index other, Nuisances nuisances) const;

  // The same with one more nuisance beside some others.
  SharedWindow with(Nuisances others, Shared added) const;

  // The data with these nuisances taken out, and none left to fit.
  SharedWindow steadied(const Nuisances& nuisances) const;

  // Whether a measurement's rows follow one another in time, a snapshot a slot.
  static bool is_series(const MeasurementModel& model);

  Index groups() const { return paths().groups(); }
  Start no_paths() const { return {{Directions(0, paths().axes())}, energy}; }

  // The first measurements of a window of one group, whitened, a column each. None if it was given
  // as a bare covariance.
  Matrix excerpt() const;

  // Y Yᴴ, for a window of one group.
  const Matrix& scatter() const;

  // Its eigenvalues, rising, and their vectors.
  const RealVector& levels() const;
  const Matrix& components() const { return levels(), components_; }

  // The share of the residual that the last of so many paths must explain to beat white noise.
  double least_share(Index count, double false_alarm, bool searched = true) const;

  // The fall in cost that white noise could give so many paths.
  double penalty(Index count, double false_alarm) const;

  // What the paths explain, less the noise that they take in.
  double signal(const FreeFit& fit) const { return std::max(energy * (1 - fit.noise()), 0.0); }

  const Index variant;
  const double looks;   // the number of independent measurements, each with its gains
  const double energy;  // of the data: the number of independent whitened values
  const Index size;     // of the largest group's measurements
  Index most_paths;     // that leave some residual to judge them by

 private:
  mutable Matrix scatter_, components_;
  mutable RealVector levels_;
};

}  // namespace gridless
