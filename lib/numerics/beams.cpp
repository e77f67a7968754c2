#include "numerics/beams.h"

namespace gridless {
namespace {

// Σ |probeᴴ b|² over `kProbes` probes from column `first`, for a register of beams.
template <int kProbes>
Reals probe_energies(const Reals* parts, const MatrixView& probes, Index first) {
  const Index step = probes.outerStride();
  const Complex* probe = probes.data() + first * step;
  Reals real[kProbes] = {}, imag[kProbes] = {}, sum = {};
  for (const Complex* end = probe + probes.rows(); probe < end; ++probe, parts += 2) {
    GRIDLESS_UNROLL for (int p = 0; p < kProbes; ++p) {
      real[p] += parts[0] * probe[p * step].real();
      imag[p] += parts[1] * probe[p * step].real();
      real[p] += parts[1] * probe[p * step].imag();
      imag[p] -= parts[0] * probe[p * step].imag();
    }
  }
  GRIDLESS_UNROLL for (int p = 0; p < kProbes; ++p) sum += real[p] * real[p] + imag[p] * imag[p];
  return sum;
}

void add_to(RealVector& target, Index first, Reals values) {
  if (first + kReals <= target.size()) return store(load(&target(first)) + values, &target(first));
  for (Index i = first; i < target.size(); ++i) target(i) += values[i - first];
}

}  // namespace

Beams::Beams(Index rows, Index count)
    : rows_(rows), count_(count), parts_(padded(count) / kReals * rows * 2) {}

Beams::Beams(const Matrix& columns) : Beams(columns.rows(), columns.cols()) {
  set_columns(0, columns);
}

void Beams::set_columns(Index first, const Matrix& columns) {
  for (Index j = 0; j < columns.cols(); ++j) {
    const Index lane = (first + j) % kReals;
    Reals* parts = parts_.data() + (first + j) / kReals * rows_ * 2;
    for (Index i = 0; i < rows_; ++i, parts += 2) {
      parts[0][lane] = columns(i, j).real();
      parts[1][lane] = columns(i, j).imag();
    }
  }
}

void Beams::add_energies(const MatrixView& probes, Index first_row, RealVector& energies) const {
  for (Index first = 0; first < count_; first += kReals) {
    const Reals* parts = parts_.data() + (first / kReals * rows_ + first_row) * 2;
    Reals sum = {};
    Index p = 0;
    for (; p + 4 <= probes.cols(); p += 4) sum += probe_energies<4>(parts, probes, p);
    for (; p + 2 <= probes.cols(); p += 2) sum += probe_energies<2>(parts, probes, p);
    if (p < probes.cols()) sum += probe_energies<1>(parts, probes, p);
    add_to(energies, first, sum);
  }
}

RealVector Beams::energies(Index first_row, Index count) const {
  RealVector sums = RealVector::Zero(count_);
  for (Index first = 0; first < count_; first += kReals) {
    const Reals* parts = parts_.data() + (first / kReals * rows_ + first_row) * 2;
    Reals sum = {};
    for (Index i = 0; i < 2 * count; ++i) sum += parts[i] * parts[i];
    add_to(sums, first, sum);
  }
  return sums;
}

}  // namespace gridless
