#include "model/subcarriers.h"

#include "model/response.h"
#include "numerics/kernels.h"

namespace gridless {

Subcarriers::Subcarriers(Lattice points, double mid, double spacing_hz, double step,
                         RealVector scales, const RealMatrix& interpolation, RealMatrix envelopes)
    : Course({"delay", "s", 1 / (2 * kPi * spacing_hz)}, std::move(points), mid, step, true),
      nodes{std::move(scales), interpolation.colwise().sum()},
      interpolation_(interpolation.cast<Complex>()),
      envelopes_(std::move(envelopes)) {}

void Subcarriers::extend(Matrix& terms, Index axes, const RealVector& delays) const {
  const Index count = delays.size(), rows = terms.rows() / nodes.size(), size = lattice.size();
  const bool derivatives = terms.cols() > count;
  Matrix out = Matrix::Zero(rows * size, count * (derivatives ? Response::terms(axes + 1) : 1));
  const Matrix turns = lattice.courses(delays);
  const Vector slope = Complex(0, -1) * lattice.places;
  Matrix shapes[3], weights;  // the interpolation times the course, and its two derivatives
  for (Index k = 0; k < count; ++k) {
    shapes[0] = turns.col(k).asDiagonal() * interpolation_;
    for (Index i = 1; derivatives && i < 3; ++i) shapes[i] = slope.asDiagonal() * shapes[i - 1];
    Response::each_product(axes, 1, derivatives, [&](Index term, Index old_term, Index order) {
      weights = -terms.col(old_term * count + k).reshaped(nodes.size(), rows).adjoint();
      subtract_outer(shapes[order], weights,
                     Eigen::Map<Matrix>(&out(0, term * count + k), size, rows));
    });
  }
  terms.swap(out);
}

Matrix Subcarriers::fold(const MatrixView& rows, double delay, Index /*first*/) const {
  const Index size = lattice.size(), runs = rows.rows() / size;
  const Matrix shape =
      lattice.courses(RealVector::Constant(1, delay)).col(0).asDiagonal() * interpolation_;
  Matrix result(runs * nodes.size(), rows.cols()), piece;
  for (Index c = 0; c < rows.cols(); ++c) {
    inner(shape, Eigen::Map<const Matrix>(rows.col(c).data(), size, runs), piece);
    result.col(c) = piece.reshaped();
  }
  return result;
}

// No path at a delay can explain much more than all the rows hold there.
RealVector Subcarriers::energies(const PathModel& /*paths*/, const MatrixView& rows) const {
  RealVector sums = RealVector::Zero(grid.size());
  Vector run;
  for (Index c = 0; c < rows.cols(); ++c) {
    for (Index first = 0; first < rows.rows(); first += lattice.size()) {
      for (Index e = 0; e < envelopes_.cols(); ++e) {
        run = rows.col(c).segment(first, lattice.size()).cwiseProduct(envelopes_.col(e));
        grid.add_energies(run.data(), sums);
      }
    }
  }
  return sums;
}

Matrix as_snapshots(const MatrixView& values, Index run) {
  if (run == 1) return values;
  const Index rows = values.rows() / run;
  Matrix result(rows, run * values.cols());
  for (Index c = 0; c < values.cols(); ++c) {
    result.middleCols(c * run, run) =
        Eigen::Map<const Matrix>(values.col(c).data(), run, rows).transpose();
  }
  return result;
}

Matrix from_snapshots(Matrix snapshots, Index run) {
  if (run == 1) return snapshots;
  Matrix result(snapshots.rows() * run, snapshots.cols() / run);
  for (Index c = 0; c < result.cols(); ++c) {
    Eigen::Map<Matrix>(&result(0, c), run, snapshots.rows()) =
        snapshots.middleCols(c * run, run).transpose();
  }
  return result;
}

}  // namespace gridless
