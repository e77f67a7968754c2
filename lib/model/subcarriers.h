// A path's course over the subcarriers of a symbol: its delay, and the array's beam squint.
#pragma once

#include "model/course.h"
#include "model/wavefront.h"

namespace gridless {

// An array's response changes slowly with frequency, so it is evaluated at a few nodes and
// interpolated. The nodes are those of the Gauss quadrature for these subcarriers, which makes the
// interpolation an isometry: a response has the same norm at the nodes as on the subcarriers.
//
// Each narrowband row becomes one row for each node, or for each subcarrier, in a run.
class Subcarriers : public Course {
 public:
  // The lattice's step is `spacing_hz`, or `step` times the carrier. `scales` are the nodes'
  // frequencies over the carrier. `interpolation` is (subcarriers, nodes), with orthonormal
  // columns. `envelopes` are fewer such columns, which hold most of any path's energy.
  Subcarriers(Lattice points, double mid, double spacing_hz, double step, RealVector scales,
              const RealMatrix& interpolation, RealMatrix envelopes);

  void extend(Matrix& terms, Index axes, const RealVector& delays) const override;
  Matrix fold(const MatrixView& rows, double delay, Index first) const override;
  RealVector energies(const PathModel& paths, const MatrixView& rows) const override;

  Index envelopes() const { return envelopes_.cols(); }

  const Nodes nodes;

 private:
  Matrix interpolation_;
  RealMatrix envelopes_;
};

// The values with each of the `run` subcarriers of each column as a narrowband column, and back.
Matrix as_snapshots(const MatrixView& values, Index run);
Matrix from_snapshots(Matrix snapshots, Index run);

}  // namespace gridless
