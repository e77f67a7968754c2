#include "numerics/beams.h"

namespace gridless {
namespace {

// Passes |probeᴴ b|² of a register of beams to `take`, for `kProbes` probes from column `first`.
template <int kProbes, class Take>
void take_energies(const Reals* parts, const MatrixView& probes, Index first, Take take) {
  const Index step = probes.outerStride();
  const Complex* probe = probes.data() + first * step;
  Reals real[kProbes] = {}, imag[kProbes] = {};
  for (const Complex* end = probe + probes.rows(); probe < end; ++probe, parts += 2) {
    GRIDLESS_UNROLL for (int p = 0; p < kProbes; ++p) {
      real[p] += parts[0] * probe[p * step].real();
      imag[p] += parts[1] * probe[p * step].real();
      real[p] += parts[1] * probe[p * step].imag();
      imag[p] -= parts[0] * probe[p * step].imag();
    }
  }
  GRIDLESS_UNROLL for (int p = 0; p < kProbes; ++p) {
    take(first + p, real[p] * real[p] + imag[p] * imag[p]);
  }
}

// The same for all probes.
template <class Take>
void take_all_energies(const Reals* parts, const MatrixView& probes, Take take) {
  Index p = 0;
  for (; p + 4 <= probes.cols(); p += 4) take_energies<4>(parts, probes, p, take);
  for (; p + 2 <= probes.cols(); p += 2) take_energies<2>(parts, probes, p, take);
  if (p < probes.cols()) take_energies<1>(parts, probes, p, take);
}

// Adds a register to the values from `target` on, of which there is `room` for so many.
inline void add_to(double* target, Index room, Reals values) {
  if (room >= kReals) return store(load(target) + values, target);
  for (Index i = 0; i < room; ++i) target[i] += values[i];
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

Vector Beams::column(Index index) const {
  Vector beam(rows_);
  const Reals* parts = parts_.data() + index / kReals * rows_ * 2;
  for (Index i = 0; i < rows_; ++i, parts += 2) {
    beam(i) = {parts[0][index % kReals], parts[1][index % kReals]};
  }
  return beam;
}

void Beams::add_energies(const MatrixView& probes, Index first_row, RealVector& energies) const {
  for (Index first = 0; first < count_; first += kReals) {
    const Reals* parts = parts_.data() + (first / kReals * rows_ + first_row) * 2;
    Reals sum = {};
    take_all_energies(parts, probes, [&](Index, Reals values) { sum += values; });
    add_to(&energies(first), count_ - first, sum);
  }
}

void Beams::add_energies_apart(const MatrixView& probes, RealVector& energies) const {
  for (Index first = 0; first < count_; first += kReals) {
    double* const target = &energies(first);
    const Index run = count_, room = count_ - first;
    take_all_energies(parts_.data() + first / kReals * rows_ * 2, probes,
                      [=](Index p, Reals values) { add_to(target + p * run, room, values); });
  }
}

RealVector Beams::energies(Index first_row, Index count) const {
  RealVector sums = RealVector::Zero(count_);
  for (Index first = 0; first < count_; first += kReals) {
    const Reals* parts = parts_.data() + (first / kReals * rows_ + first_row) * 2;
    Reals sum = {};
    for (Index i = 0; i < 2 * count; ++i) sum += parts[i] * parts[i];
    add_to(&sums(first), count_ - first, sum);
  }
  return sums;
}

}  // namespace gridless
