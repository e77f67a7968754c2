#include "gains/nuisance.h"

#include "numerics/hermitian.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// The normal equations of a nuisance's slopes u, with the gains eliminated, are N = D − V Vᵀ. Here
// D = Re uᴴ u, and V holds the real and imaginary parts of uᴴ U. Their right sides are Re uᴴ d g
// for the paths' slopes d with their gains g, and last Re uᴴ e for the residual e.
struct Equations {
  Equations(Index values, Index paths, Index parameters)
      : spanned(RealMatrix::Zero(2 * paths, values)),
        sides(RealMatrix::Zero(values, parameters + 1)) {}

  // Adds a value's share from one column of the data. `seen` is uᴴ [U, d] for every column.
  void add(Index value, const Matrix& seen, const Matrix& gains, Index column) {
    const Index count = gains.cols();
    for (Index j = 0; j + 1 < sides.cols(); ++j) {
      sides(value, j) += (seen(column, count + j) * std::conj(gains(column, j % count))).real();
    }
    for (Index k = 0; k < count; ++k) {
      spanned(k, value) = seen(column, k).real();
      spanned(count + k, value) = seen(column, k).imag();
    }
  }

  RealMatrix spanned;  // Vᵀ, of the last column added
  RealMatrix sides;
};

double real_dot(const MatrixView& left, const MatrixView& right) {
  return left.conjugate().cwiseProduct(right).sum().real();
}

// N⁻¹ times the right sides, for values that all columns share.
RealMatrix solve_window(const PathModel& paths, const Matrix& slopes, const Matrix& terms,
                        const std::vector<Matrix>& gains, const Matrix& residual, double precision,
                        Equations& own) {
  Matrix products, seen;
  gram(slopes, products);
  RealMatrix normal = products.real();
  normal.diagonal().array() += precision;
  for (Index g = 0; g < paths.groups(); ++g) {
    Matrix spanned(residual.cols() * gains[g].cols(), slopes.cols());
    for (Index i = 0; i < slopes.cols(); ++i) {
      const Eigen::Map<const Matrix> slope(&slopes(0, i), residual.rows(), residual.cols());
      inner(paths.group(slope, g), paths.group(terms, g), seen);
      for (Index t = 0; t < residual.cols(); ++t) own.add(i, seen, gains[g], t);
      own.sides.rightCols(1)(i) += real_dot(paths.group(slope, g), paths.group(residual, g));
      spanned.col(i) = seen.leftCols(gains[g].cols()).reshaped();
    }
    gram(spanned, products);
    normal -= products.real();
  }
  return real_inner(inverse_information(normal), own.sides);
}

// The same for a value of each symbol. There D is diagonal, and the symbols of one column are
// coupled only through its gains (Woodbury).
RealMatrix solve_symbols(const PathModel& paths, const Matrix& slopes, const Matrix& terms,
                         const std::vector<Matrix>& gains, const Matrix& residual, Equations& own) {
  const Index columns = residual.cols();
  const Eigen::Map<const Matrix> slope(slopes.data(), residual.rows(), columns);
  RealVector weights(own.sides.rows());  // 1 / D
  RealMatrix solved(own.sides.rows(), own.sides.cols());
  Matrix seen;
  paths.each_group([&](Index g, Index begin, Index end) {
    const Index length = end - begin;
    for (Index s = begin; s < end; ++s) {
      const auto part = paths.spans()[s].rows_of(slope, paths.run());
      inner(part, paths.spans()[s].rows_of(terms, paths.run()), seen);
      for (Index t = 0, i = begin * columns + s - begin; t < columns; ++t, i += length) {
        own.add(i, seen, gains[g], t);
        own.sides.rightCols(1)(i) =
            real_dot(part.col(t), paths.spans()[s].rows_of(residual, paths.run()).col(t));
        weights(i) = 1 / ((1 + kInformationRidge) * part.col(t).squaredNorm() + 1e-100);
      }
    }
    for (Index first = begin * columns; first < end * columns; first += length) {
      const RealMatrix spanned = own.spanned.middleCols(first, length).transpose();
      const RealMatrix part = weights.segment(first, length).asDiagonal() * spanned;
      const RealMatrix sides = own.sides.middleRows(first, length);
      const RealMatrix inverse = inverse_information(
          RealMatrix::Identity(part.cols(), part.cols()) - real_inner(spanned, part));
      solved.middleRows(first, length) =
          weights.segment(first, length).asDiagonal() * sides +
          real_inner(part.transpose(), real_inner(inverse, real_inner(part, sides)));
    }
  });
  return solved;
}

}  // namespace

void undo_each(const MeasurementModel& model, const Nuisances& nuisances, Matrix& columns) {
  const Index rows = model.paths()->rows();
  Vector factors;
  for (const auto& [kind, values] : nuisances) {
    for (Index c = 0; !kind->additive && c < columns.cols(); ++c) {
      Matrix data = columns.col(c).reshaped(rows, columns.rows() / rows);
      kind->apply(model, values, data, factors);
      columns.col(c) = data.reshaped();
    }
  }
}

Elimination eliminate(const MeasurementModel& model, const PathModel& paths,
                      const Nuisances& nuisances, const Shared& shared, const Matrix& responses,
                      const Matrix& basis, const std::vector<Matrix>& gains, const Matrix& residual,
                      double precision) {
  const Index count = basis.cols(), parameters = count * paths.axes();
  Matrix sum = Matrix::Zero(residual.rows(), residual.cols()), overlaps;
  Matrix terms = responses.leftCols(count + parameters);  // becomes U, and the slopes clear of it
  terms.leftCols(count) = basis;
  for (Index g = 0; g < paths.groups(); ++g) {
    subtract_outer(paths.group(responses, g).leftCols(count), Matrix(-gains[g]),
                   paths.group(sum, g));
    inner(paths.group(terms, g).rightCols(parameters), paths.group(basis, g), overlaps);
    subtract_outer(paths.group(basis, g), overlaps, paths.group(terms, g).rightCols(parameters));
  }
  Matrix slopes = shared.kind->slopes(model, shared.values, sum);
  if (shared.kind->additive) undo_each(model, nuisances, slopes);
  Work::add(1.0 * slopes.size() * (terms.cols() + slopes.cols()));
  Equations own(shared.values.size(), count, parameters);
  const RealMatrix solved =
      shared.kind->scope == Nuisance::kWindow
          ? solve_window(paths, slopes, terms, gains, residual, precision, own)
          : solve_symbols(paths, slopes, terms, gains, residual, own);
  const RealMatrix all = 2 * real_inner(own.sides, solved);
  return {solved.rightCols(1), solved.leftCols(parameters), all.topRightCorner(parameters, 1),
          all.topLeftCorner(parameters, parameters), std::max(all(parameters, parameters), 0.0)};
}

}  // namespace gridless
