// PathModel's scans: where one more path would explain most.
#include <algorithm>
#include <cmath>

#include "model/path_model.h"
#include "numerics/work.h"

namespace gridless {

void Scan::raise(RealVector others, const Direction& place) {
  if (!values.size()) {
    values = std::move(others);
    places = place.transpose().replicate(values.size(), 1);
    return;
  }
  for (Index i = 0; i < values.size(); ++i) {
    if (others(i) > values(i)) values(i) = others(i), places.row(i) = place;
  }
}

Direction PathModel::grid_direction(Index index) const {
  Direction direction = Direction::Zero(axes());
  for (auto end = ends_.rbegin(); end != ends_.rend(); ++end) {
    const Directions& grid = end->aperture->grid;
    direction.segment(end->first_axis, end->axes()) = grid.row(index % grid.rows());
    index /= grid.rows();
  }
  return direction;
}

double PathModel::scan_cost() const {
  double each = rows() / run_ * nodes();
  for (const SharedCourse& course : courses_) each += course->scan_cost();
  return each * grid_size_;
}

std::vector<std::pair<double, double>> PathModel::strongest(const Course& course,
                                                            const MatrixView& rows,
                                                            Index count) const {
  const RealVector energies = course.energies(*this, rows);
  std::vector<std::pair<double, double>> found;
  for (Index n = 0; n < energies.size(); ++n) found.emplace_back(energies(n), course.grid.at(n));
  count = std::min(count, energies.size());
  std::partial_sort(found.begin(), found.begin() + count, found.end(), std::greater<>());
  found.resize(count);
  return found;
}

void PathModel::visit_places(const Matrix& rows, const Matrix& others, Index count,
                             const Visit& visit, std::optional<double> held) const {
  constexpr Index kInnerValues = 3;  // a peak, and the grid's points on either side of it
  Direction place(courses_.size());
  double floor = 0;
  const auto descend = [&](const auto& self, Index level, const Matrix& left,
                           const Matrix& right) -> void {
    if (level < 0) return void(floor = visit(place, left, right));
    const Course& course = *courses_[level];
    const bool last = level + 1 == place.size();
    const auto values = last && held ? std::vector{std::pair(HUGE_VAL, *held)}
                                     : strongest(course, left, last ? count : kInnerValues);
    for (const auto& [energy, value] : values) {
      if (energy < floor) break;
      place(level) = value;
      self(self, level - 1, course.fold(left, value, 0), course.fold(right, value, 0));
    }
  };
  descend(descend, place.size() - 1, rows, others);
}

void PathModel::add_energies(Index index, const MatrixView& probes, RealVector& energies) const {
  const End& end = ends_[0];
  const double arrivals = end.aperture->grid.rows();
  if (const PairScan* scan = pairs()) {
    Work::add(probes.size() * arrivals + probes.cols() * spans_.size() * nodes() * grid_size_);
    return scan->add_energies(probes, energies);
  }
  Work::add(std::min(probes.rows(), end.dictionary->rows()) * probes.cols() * arrivals);
  if (!end.shares_rows) return end.dictionary->add_energies(index, probes, energies);
  Matrix sums = Matrix::Zero(end.dictionary->rows(), probes.cols());
  const Index* row_of = &end.row_of[start(index) / run_];
  for (Index c = 0, run = nodes(); c < probes.cols(); ++c) {
    for (Index r = 0; r < probes.rows(); ++r)
      sums(row_of[r / run] * run + r % run, c) += probes(r, c);
  }
  end.dictionary->add_energies(0, sums, energies);
}

const RealVector& PathModel::grid_energies(Index index) const {
  const End& end = ends_[0];
  if (const PairScan* scan = pairs()) return scan->energies();
  if (!end.shares_rows) return end.dictionary->grid_energies(index);
  std::call_once(energies_once_, [&] {
    std::vector<RealVector> by_row(end.weights.rows());
    for (Index r = 0; r < end.weights.rows(); ++r) {
      by_row[r] = end.dictionary->beams().energies(r * nodes(), nodes());
    }
    shared_energies_.assign(groups(), RealVector::Zero(grid_size_));
    for (const Span& span : spans_) {
      for (Index r = 0; r < span.size; ++r) {
        shared_energies_[span.group] += by_row[end.row_of[span.start + r]];
      }
    }
  });
  return shared_energies_[index];
}

const PairScan* PathModel::pairs() const {
  if (ends_.size() == 1) return nullptr;
  std::call_once(pairs_once_,
                 [this] { pairs_ = std::make_unique<PairScan>(ends_[0], ends_[1], nodes()); });
  return pairs_.get();
}

// Whatever the phases and the departure, an arrival explains no more than the sum of what it
// explains in each span alone (Cauchy-Schwarz). Where each has many departures, arrivals are tried
// in the order of that ceiling.
void PathModel::visit_spans(const MatrixView& probes,
                            const std::function<double(Index, const Matrix&)>& take) const {
  const End& receiver = ends_[0];
  const Index run = nodes(), count = spans_.size(), arrivals = receiver.aperture->grid.rows();
  Matrix heard(count * run, probes.cols()), sums(count, probes.cols());
  const auto hear = [&](Index arrival) {
    const Vector response = receiver.dictionary->beams().column(arrival);
    double ceiling = 0;
    for (Index n = 0; n < heard.size(); n += count * run) {
      for (Index s = 0; s < count; ++s) {
        const Complex* own = &response(receiver.row_of[spans_[s].start] * run);
        const Complex* probe = probes.col(n / heard.rows()).data() + spans_[s].start * run;
        for (Index q = 0; q < run; ++q) {
          Complex sum = 0;
          double energy = 1e-300;
          for (Index r = q; r < spans_[s].size * run; r += run) {
            sum += std::conj(own[r]) * probe[r];
            energy += std::norm(own[r]);
          }
          heard(n + s * run + q) = sum;
          ceiling += std::norm(sum) / energy;
        }
      }
    }
    Work::add(4.0 * probes.size());
    return ceiling;
  };
  const Index departures = grid_size_ / arrivals;
  RealVector ceilings = RealVector::Constant(arrivals, HUGE_VAL), scales(groups());
  for (Index i = 0; departures > 1 && i < arrivals; ++i) ceilings(i) = hear(i);
  Vector sent = Vector::Ones(heard.rows());
  double floor = 0;
  for (Index i : descending(ceilings)) {
    if (ceilings(i) < floor) break;
    if (hear(i) < floor) continue;
    for (Index place = i * departures; place < (i + 1) * departures; ++place) {
      if (pairs()) sent = ends_[1].dictionary->beams().column(place % departures);
      for (Index g = 0; g < groups(); ++g)
        scales(g) = 1 / std::sqrt(grid_energies(g)(place) + 1e-300);
      for (Index n = 0; n < sums.size(); ++n) {
        const Index s = n % count;
        Complex sum = 0;
        for (Index q = 0; q < run; ++q) sum += std::conj(sent(s * run + q)) * heard(n * run + q);
        sums(n) = scales(spans_[s].group) * sum;
      }
      floor = take(place, sums);
    }
    Work::add(4.0 * departures * heard.size());
  }
}

RealVector PathModel::highest_by_turn(const MatrixView& probes, double step, Index first,
                                      Index count, double share) const {
  std::vector<std::pair<Index, Spectrum>> spectra;  // after each group's first span
  each_group([&](Index /*group*/, Index begin, Index end) {
    spectra.emplace_back(begin, Spectrum(-times(begin, end), step, first, count));
  });
  RealVector highest = RealVector::Zero(count), explained;
  visit_spans(probes, [&](Index /*place*/, const Matrix& sums) {
    explained.setZero(count);
    for (const auto& [span, spectrum] : spectra) {
      for (Index c = 0; c < sums.cols(); ++c) spectrum.add_energies(&sums(span, c), explained);
      Work::add(sums.cols() * spectrum.cost());
    }
    highest = highest.cwiseMax(explained);
    return share * highest.maxCoeff();
  });
  return highest;
}

std::vector<Peak> PathModel::peaks(Scan scan, double floor, Index count) const {
  std::vector<Peak> found;
  if (const PairScan* both = pairs()) {
    for (const auto& [place, value] : both->peaks(std::move(scan.values), floor, count)) {
      found.push_back({{}, value, place});
    }
  } else {
    found = ends_[0].dictionary->grid_peaks(std::move(scan.values), floor, count);
  }
  for (Peak& peak : found) {
    peak.direction = grid_direction(peak.place);
    if (scan.places.size()) peak.direction.tail(scan.places.cols()) = scan.places.row(peak.place);
  }
  return found;
}

}  // namespace gridless
