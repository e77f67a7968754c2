#include "model/pair_scan.h"

#include <algorithm>

#include "model/path_model.h"
#include "numerics/directions.h"

namespace gridless {
namespace {

// Every `stride`-th row of a matrix, from row `first`.
Matrix every(const MatrixView& matrix, Index first, Index stride) {
  Matrix result(matrix.rows() / stride, matrix.cols());
  for (Index r = 0; r < result.rows(); ++r) result.row(r) = matrix.row(first + r * stride);
  return result;
}

// The inner product of each of an end's responses on its `grid` (a row each) with that of each
// path.
Matrix overlaps(const End& end, const Matrix& grid, const Directions& directions) {
  Matrix own, result;
  end.dictionary->respond(directions.middleCols(end.first_axis, end.axes()), false, own);
  inner(grid, own, result);
  return result;
}

}  // namespace

PairScan::PairScan(const End& receiver, const End& sender, Index nodes)
    : receiver_(receiver), sender_(sender), nodes_(nodes) {
  Matrix arrivals;
  receiver.dictionary->respond(receiver.aperture->grid, false, arrivals);
  sender.dictionary->respond(sender.aperture->grid, false, departures_);
  for (Index q = 0; q < nodes; ++q) arrivals_.push_back(every(arrivals, q, nodes));
  heard_.setZero(departures_.rows(), arrivals.cols());
  const auto rows = static_cast<Index>(receiver.row_of.size());
  for (Index r = 0; r < rows; ++r) {
    if (!r || sender.row_of[r] != sender.row_of[r - 1]) beam_starts_.push_back(r);
    heard_.middleRows(sender.row_of[r] * nodes, nodes) +=
        arrivals.middleRows(receiver.row_of[r] * nodes, nodes).cwiseAbs2();
  }
  beam_starts_.push_back(rows);
  const RealMatrix sent = departures_.cwiseAbs2().transpose();
  energies_ = RealMatrix(sent * heard_).reshaped();
}

Matrix PairScan::by_beam(const MatrixView& probe) const {
  Matrix result(heard_.rows(), heard_.cols()), piece;
  for (Index q = 0; q < nodes_; ++q) {
    const Matrix own = every(probe, q, nodes_);
    for (Index p = 0; p < sender_.weights.rows(); ++p) {
      const Index first = beam_starts_[p], count = beam_starts_[p + 1] - first;
      inner(arrivals_[q].middleRows(receiver_.row_of[first], count), own.middleRows(first, count),
            piece);
      result.row(p * nodes_ + q) = piece.transpose();
    }
  }
  return result;
}

void PairScan::add_energies(const MatrixView& probes, RealVector& energies) const {
  for (Index c = 0; c < probes.cols(); ++c) {
    sender_.dictionary->beams().add_energies_apart(by_beam(probes.col(c)), energies);
  }
}

// With r and t the two ends' overlaps, the sum is Σ_kl A_kl (r_k r_l*) (t_k t_l*): one product of a
// matrix over departures with one over arrivals. The terms kl and lk are conjugates, so the first
// carries their real parts and the second their imaginary parts.
void PairScan::add_path_energies(const Directions& directions, const Matrix& form,
                                 RealVector& energies) const {
  const Index count = directions.rows();
  if (!count) return;
  const Matrix r = overlaps(receiver_, arrivals_[0], directions);
  const Matrix t = overlaps(sender_, departures_, directions);
  RealMatrix sent(t.rows(), count * count), heard(count * count, r.rows());
  for (Index k = 0; k < count; ++k) {
    for (Index l = 0; l <= k; ++l) {
      const Vector left = t.col(k).cwiseProduct(t.col(l).conjugate());
      const Vector right =
          (k == l ? 1.0 : 2.0) * form(k, l) * r.col(k).cwiseProduct(r.col(l).conjugate());
      sent.col(l * count + k) = left.imag();
      heard.row(l * count + k) = -right.imag();
      sent.col(k * count + l) = left.real();
      heard.row(k * count + l) = right.real();
    }
  }
  Eigen::Map<RealMatrix>(energies.data(), t.rows(), r.rows()).noalias() += sent * heard;
}

std::vector<Index> PairScan::alike(const Direction& direction, double share, Index count) const {
  auto peaks_of = [&](const End& end) {
    const Dictionary& own = *end.dictionary;
    Matrix response;
    own.respond(end.part(direction).transpose(), false, response);
    RealVector shared = RealVector::Zero(own.grid().rows());
    own.add_energies(0, response.normalized(), shared);
    return own.grid_peaks(shared.array() / (own.grid_energies(0).array() + 1e-300), share, count);
  };
  const std::vector<Peak> departures = peaks_of(sender_);
  std::vector<std::pair<double, Index>> found;
  for (const Peak& arrival : peaks_of(receiver_)) {
    for (const Peak& departure : departures) {
      found.emplace_back(-arrival.value * departure.value,
                         arrival.place * departures_.cols() + departure.place);
    }
  }
  std::sort(found.begin(), found.end());
  std::vector<Index> places;
  for (const auto& [negated, place] : found) {
    if (-negated > share && static_cast<Index>(places.size()) < count) places.push_back(place);
  }
  return places;
}

std::vector<std::pair<Index, double>> PairScan::peaks(RealVector values, double floor,
                                                      Index count) const {
  Eigen::Map<RealMatrix> table(values.data(), departures_.cols(), heard_.cols());
  RealVector tops = table.colwise().maxCoeff();
  std::vector<std::pair<Index, double>> found;
  for (Index arrival = 0, departure = 0; static_cast<Index>(found.size()) < count;) {
    if (!(tops.maxCoeff(&arrival) > floor)) break;
    const double value = table.col(arrival).maxCoeff(&departure);
    found.emplace_back(arrival * table.rows() + departure, value);
    for (Index i = 0; i < table.cols(); ++i) {
      if (!receiver_.dictionary->are_neighbours(i, arrival)) continue;
      for (Index j = 0; j < table.rows(); ++j) {
        if (sender_.dictionary->are_neighbours(j, departure)) table(j, i) = floor;
      }
      tops(i) = table.col(i).maxCoeff();
    }
  }
  return found;
}

}  // namespace gridless
