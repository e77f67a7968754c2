#include "solvers/ridge_fit.h"

#include <stdexcept>

#include "numerics/hermitian.h"
#include "numerics/kernels.h"

namespace gridless {
namespace {

// Re(a conj(b))
double dot(Complex a, Complex b) { return a.real() * b.real() + a.imag() * b.imag(); }

}  // namespace

RidgeFit::RidgeFit(const Response& response, const Matrix& data)
    : gains(response.groups()), inverses(response.groups()), response_(&response), data_(&data) {
  if (data.rows() != response.rows() || !data.cols()) {
    throw std::invalid_argument("the data needs a row for each of the response's");
  }
}

void RidgeFit::evaluate(const Directions& directions, const RealVector& ridges, bool derivatives) {
  const Response& response = *response_;
  const Index count = directions.rows(), angles = derivatives ? count * response.axes() : 0;
  response.respond(directions, derivatives, responses);
  residual = *data_;
  model.value = 0;
  model.gradient.setZero(angles + count);
  model.scale.setZero(angles + count);
  model.hessian.setZero(angles + count, angles + count);
  information.setZero(angles, angles);
  for (Index g = 0; g < response.groups(); ++g) {
    const auto columns = response.group(responses, g);
    gram(columns.leftCols(count + angles), gram_);
    inverses[g] = gram_.topLeftCorner(count, count);
    inverses[g].diagonal() += ridges;
    invert(inverses[g], ridges);
    inner(columns.leftCols(count), response.group(*data_, g), seen_);
    inner(seen_, inverses[g], gains[g]);
    subtract_outer(columns.leftCols(count), gains[g], response.group(residual, g));
    for (Index k = 0; k < count; ++k) model.value += ridges(k) * gains[g].col(k).squaredNorm();
    if (angles) add_derivatives(g, count);
  }
  model.value += residual.squaredNorm();
  for (Index j = 0; j < model.hessian.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      model.hessian(j, i) = model.hessian(i, j);
      if (j < angles) information(j, i) = information(i, j);
    }
  }
}

// The Hessian of the joint cost less its Schur complement in G, in the upper triangle. With A the
// inverse, D the slopes and E the residual, each term is an entry of A, A Bᴴ D or Dᴴ (I − B A Bᴴ) D
// times an inner product of rows of G and of Dᴴ E.
void RidgeFit::add_derivatives(Index group, Index count) {
  const Index axes = response_->axes(), angles = axes * count;
  const auto columns = response_->group(responses, group);
  const Matrix& inverse = inverses[group];
  inner(response_->group(residual, group), columns.rightCols(columns.cols() - count), seen_);
  series_.resize(seen_.rows(), count + angles);
  series_ << gains[group], seen_.leftCols(angles);
  gram(series_, products_);
  inner(inverse, gram_.topRightCorner(count, angles), coupling_);
  inner(gram_.topRightCorner(count, angles), coupling_, explained_);

  for (Index j = 0; j < angles; ++j) {
    const Index l = j % count, x = count + j;
    // A line's slope vanishes at its ends.
    const double least_slope = 0.05 * response_->reaches()(j / count);
    model.gradient(j) -= 2 * products_(x, l).real();
    model.scale(j) += 2 * products_(l, l).real() *
                      (gram_(x, x).real() + least_slope * least_slope * gram_(l, l).real());
    for (Index i = 0, k = 0; i <= j; ++i, k = k + 1 < count ? k + 1 : 0) {
      const Index w = count + i;
      const double projected = 2 * dot(gram_(w, x) - explained_(i, j), products_(k, l));
      information(i, j) += projected;
      model.hessian(i, j) += projected + 2 * (dot(coupling_(l, i), products_(x, k)) +
                                              dot(coupling_(k, j), products_(w, l)) -
                                              dot(inverse(k, l), products_(w, x)));
      if (k == l) {
        const Index bend = (Response::bend(axes, i / count, j / count) - 1) * count + k;
        model.hessian(i, j) -= 2 * seen_.col(bend).dot(series_.col(k)).real();
      }
    }
  }
  for (Index l = 0; l < count; ++l) {
    model.gradient(angles + l) += products_(l, l).real();
    for (Index i = 0; i < angles; ++i) {
      const Index k = i % count;
      model.hessian(i, angles + l) +=
          2 * (dot(inverse(k, l), products_(count + i, l)) - dot(coupling_(l, i), products_(l, k)));
    }
    for (Index k = 0; k <= l; ++k) {
      model.hessian(angles + k, angles + l) -= 2 * dot(inverse(k, l), products_(k, l));
    }
  }
}

}  // namespace gridless
