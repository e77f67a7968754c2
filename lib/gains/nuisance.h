// Parameters that all paths share, such as a carrier offset. They are fitted with the paths, in the
// same Newton steps, and their doubt is part of the paths' error bars.
#pragma once

#include "model/measurement_model.h"
#include "search/likelihood.h"

namespace gridless {

// What the user is told of the nuisances.
struct Receiver {
  double carrier_offset = 0;  // in radians a snapshot
  // Each symbol's own timing in seconds, and its phase at the carrier. For each group of the setup,
  // a row is a measurement and a column a slot. Empty if they are not fitted.
  std::vector<RealMatrix> timings = {}, phases = {};
  double timing_jitter = 0;
  bool free_phases = false;
  std::vector<double> passband = {};  // the real and imaginary parts of its Legendre series
  std::string dc = {};  // what became of a mean that is more than chance: "removed" or "paths"
  std::string relative = {};  // the axis, if any, on which only the paths' differences are known
};

class Nuisance {
 public:
  // Each value belongs to the whole window, or to one span of one measurement. The latter come
  // group after group, column after column and span after span.
  enum Scope { kWindow, kSymbol };

  virtual ~Nuisance() = default;

  // Takes its effect out of the data, if that leaves the noise white. Otherwise multiplies it into
  // the `factors` of the paths' response in each row, which start empty.
  virtual void apply(const MeasurementModel& model, const RealVector& values, Matrix& data,
                     Vector& factors) const = 0;

  // The derivative of the paths' sum by each value, or by each symbol's own: a column each,
  // in which the sum's own columns follow one another.
  virtual Matrix slopes(const MeasurementModel& model, const RealVector& values,
                        const Matrix& sum) const = 0;

  // Tells of the values. Where they trade against the paths', it may first move both alike.
  virtual void tell(const MeasurementModel& model, const RealVector& values, Report& report,
                    Receiver& receiver) const = 0;

  Scope scope = kWindow;
  double stride = 1;           // the longest step that its slopes hold for
  double variance = HUGE_VAL;  // of each value, as known beforehand
  bool additive = false;  // whether it adds to the data, and must be taken out before the others
  std::string hidden;     // the axis, if any, on which it can stand for a move of all paths alike
  Cause confusion = Cause::kNone;  // if it can stand for a move of one path
};

// Takes the nuisances that multiply the data out of each column, which is shaped as a slope.
void undo_each(const MeasurementModel& model, const Nuisances& nuisances, Matrix& columns);

// The Gauss-Newton step of a nuisance, for any step of the paths: `step` − `follows` × that.
struct Elimination {
  RealVector step;
  RealMatrix follows;
  RealVector pull;   // what it adds to the gradient in the paths
  RealMatrix taken;  // and takes from the curvature
  double gain;       // twice the fall in cost that `step` promises
};

// For least squares with free gains. `basis` is U, with U Uᴴ each group's projector on the paths'
// responses. `terms` are as Response::respond writes them, and `gains` is each group's Gᴴ.
// `precision` is the weight of what is known of each value beforehand.
Elimination eliminate(const MeasurementModel& model, const PathModel& paths, const Nuisances& all,
                      const Shared& shared, const Matrix& terms, const Matrix& basis,
                      const std::vector<Matrix>& gains, const Matrix& residual, double precision);

}  // namespace gridless
