#include "model/path_model.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

constexpr Index kProbes = 48;         // directions that means over the grid are taken at
constexpr Index kLargestGram = 1024;  // past this size, weights are taken to be orthogonal

RealVector reaches_of(const std::vector<End>& ends, const std::vector<SharedCourse>& courses) {
  std::vector<double> reaches;
  for (const End& end : ends) reaches.insert(reaches.end(), end.axes(), end.aperture->reach);
  for (const SharedCourse& course : courses) reaches.push_back(course->lattice.reach());
  return RealView(reaches.data(), reaches.size(), 1);
}

// (Σ λ)² / Σ λ² over the eigenvalues of the rows' Gram matrix.
double participation(const Matrix& rows) {
  if (std::min(rows.rows(), rows.cols()) > kLargestGram) return std::min(rows.rows(), rows.cols());
  const Matrix squares =
      rows.rows() < rows.cols() ? Matrix(rows * rows.adjoint()) : Matrix(rows.adjoint() * rows);
  return std::pow(rows.squaredNorm(), 2) / squares.squaredNorm();
}

// The volume of the parallelotope whose edges have this Gram matrix.
double volume(RealMatrix metric) {
  double determinant = 1;
  for (Index i = 0; i < metric.rows(); ++i) {
    if (!(metric(i, i) > 0)) return 0;
    determinant *= metric(i, i);
    for (Index j = i + 1; j < metric.rows(); ++j) {
      metric.col(j) -= metric(i, j) / metric(i, i) * metric.col(i);
    }
  }
  return std::sqrt(determinant);
}

Matrix own_response(const End& end, const Directions& directions, bool derivatives) {
  Matrix own;
  end.dictionary->respond(directions.middleCols(end.first_axis, end.axes()), derivatives, own);
  return own;
}

// Values for each row of an end's weights, in each row of the data.
Matrix in_rows(const End& end, Matrix own, Index nodes) {
  if (!end.shares_rows) return own;
  Matrix spread(end.row_of.size() * nodes, own.cols());
  for (Index j = 0; j < own.cols(); ++j) {
    Complex* target = &spread(0, j);
    for (Index row : end.row_of) {
      for (Index q = 0; q < nodes; ++q) *target++ = own(row * nodes + q, j);
    }
  }
  return spread;
}

}  // namespace

void multiply_terms(Matrix& terms, Index axes, const Matrix& factor, Index added, Index count,
                    bool kronecker) {
  const bool derivatives = terms.cols() > count;
  const Index rows = terms.rows(), runs = kronecker ? factor.rows() : 1;
  Matrix result(rows * runs, count * (derivatives ? Response::terms(axes + added) : 1));
  Response::each_product(axes, added, derivatives, [&](Index term, Index old_term, Index own_term) {
    for (Index k = 0; k < count; ++k) {
      const auto old = terms.col(old_term * count + k);
      const auto own = factor.col(own_term * count + k);
      auto target = result.col(term * count + k);
      if (!kronecker) target = old.cwiseProduct(own);
      for (Index r = 0; kronecker && r < runs; ++r) target.segment(r * rows, rows) = own(r) * old;
    }
  });
  terms.swap(result);
}

End::End(std::shared_ptr<const Aperture> array, Matrix whitened_weights,
         const std::vector<Index>& group_sizes, std::vector<Index> data_rows, const Nodes& nodes)
    : aperture(std::move(array)),
      weights(std::move(whitened_weights)),
      dictionary(aperture->behind(weights, group_sizes, nodes)),
      row_of(std::move(data_rows)),
      row_energies(row_of.size()),
      amplitudes(nodes.amplitudes),
      dimensions(participation(weights)) {
  const RealVector energies = weights.rowwise().squaredNorm();
  orthonormal = std::abs(dimensions - energies.size()) + (energies.array() - 1).abs().sum() < 1e-6;
  shares_rows = energies.size() != row_energies.size();
  for (Index r = 0; r < row_energies.size(); ++r) {
    row_energies(r) = energies(row_of[r]);
    shares_rows |= row_of[r] != r;
  }
}

PathModel::PathModel(std::vector<End> ends, std::vector<SharedCourse> courses,
                     std::vector<Span> spans, const std::vector<Index>& group_sizes, Index run)
    : Response(group_sizes, reaches_of(ends, courses), run),
      ends_(std::move(ends)),
      courses_(std::move(courses)),
      spans_(std::move(spans)),
      run_(run) {
  for (End& end : ends_) {
    end.first_axis = named_axes_.size();
    named_axes_.insert(named_axes_.end(), end.aperture->axes.begin(), end.aperture->axes.end());
    grid_size_ *= end.aperture->grid.rows();
  }
  for (const SharedCourse& course : courses_) named_axes_.push_back(course->axis);
  if (static_cast<Index>(named_axes_.size()) != axes()) {
    throw std::invalid_argument("each axis needs a name");
  }
  probe();
}

RealVector PathModel::times(Index begin, Index end) const {
  RealVector found(end - begin);
  for (Index s = begin; s < end; ++s) found(s - begin) = spans_[s].time;
  return found;
}

std::optional<Index> PathModel::axis_named(const std::string& name) const {
  for (Index a = 0; a < axes(); ++a) {
    if (named_axes_[a].name == name) return a;
  }
  return std::nullopt;
}

const Course* PathModel::echoes() const {
  return !courses_.empty() && courses_.back()->sets_apart ? courses_.back().get() : nullptr;
}

bool PathModel::is_kronecker() const {
  return ends_.size() == 2 && courses_.empty() &&
         rows() == ends_[0].weights.rows() * ends_[1].weights.rows();
}

// The metric of b / ‖b‖ is Re(Dᴴ P D) / ‖b‖², for slopes D and the projector P away from b.
void PathModel::probe() {
  const Index count = axes();
  RealVector extents = RealVector::Zero(ends_.size());
  Matrix columns, products;
  for (Index i = 0; i < kProbes; ++i) {
    Directions place = Directions::Zero(1, count);
    Index turn = i;
    for (const End& end : ends_) {
      const Directions& grid = end.aperture->grid;
      place.middleCols(end.first_axis, end.axes()) = grid.row(turn * grid.rows() / kProbes);
      turn = turn * 29 % kProbes;  // near the golden ratio, so that the pairs spread evenly
    }
    respond(place, true, columns);
    const double energy = columns.col(0).squaredNorm() / groups();
    RealMatrix metric = RealMatrix::Zero(count, count);
    for (Index g = 0; g < groups(); ++g) {
      gram(group(columns, g).leftCols(1 + count), products);
      const double own = products(0, 0).real() + 1e-9 * energy + 1e-300;
      for (Index a = 1; a <= count; ++a) {
        for (Index b = 1; b <= count; ++b) {
          const Complex free = products(a, b) - products(a, 0) * products(0, b) / own;
          metric(a - 1, b - 1) += free.real() / (own * groups());
        }
      }
    }
    response_energy_ += energy / kProbes;
    extent_ += volume(metric) / kProbes;
    for (Index e = 0; e < extents.size(); ++e) {
      const End& end = ends_[e];
      extents(e) += volume(metric.block(end.first_axis, end.first_axis, end.axes(), end.axes()));
    }
  }
  for (Index e = 0; e < extents.size(); ++e) {
    extent_ *= ends_[e].aperture->measure;
    ends_[e].extent = two_digits(ends_[e].aperture->measure * extents(e) / kProbes);
  }
  extent_ = two_digits(std::pow(2 * kPi, courses_.size()) * extent_);
}

void PathModel::respond(const Directions& directions, bool derivatives, Matrix& out) const {
  if (directions.cols() != axes()) throw std::invalid_argument("directions need a column an axis");
  if (is_receiver_alone()) return ends_[0].dictionary->respond(directions, derivatives, out);
  const bool kronecker = is_kronecker();
  auto part = [&](const End& end) {
    Matrix own = own_response(end, directions, derivatives);
    return kronecker ? own : in_rows(end, std::move(own), nodes());
  };
  out = part(ends_[0]);
  for (auto end = ends_.begin() + 1; end != ends_.end(); ++end) {
    multiply_terms(out, end->first_axis, part(*end), end->axes(), directions.rows(), kronecker);
  }
  add_courses(out, directions);
}

void PathModel::add_courses(Matrix& terms, const Directions& directions) const {
  Index axis = first_course_axis();
  for (const SharedCourse& course : courses_) {
    course->extend(terms, axis, directions.col(axis));
    ++axis;
  }
}

Matrix PathModel::respond_with(const Matrix& steering, const Directions& directions) const {
  const Matrix heard = product(ends_[0].weights, steering);
  Matrix terms = beside(0, directions);
  for (Index r = 0; r < terms.rows(); ++r) {
    terms.row(r).array() *= heard.row(ends_[0].row_of[r / nodes()]).array();
  }
  add_courses(terms, directions);
  return terms;
}

Matrix PathModel::beside(Index end, const Directions& directions) const {
  // The nodes' amplitudes are part of the receiver's factor.
  const RealVector common = end ? RealVector::Ones(nodes()) : ends_[0].amplitudes;
  Matrix others = common.cast<Complex>().replicate(rows() / run_, directions.rows());
  for (Index e = 0; e < static_cast<Index>(ends_.size()); ++e) {
    if (e == end) continue;
    others.array() *= in_rows(ends_[e], own_response(ends_[e], directions, false), nodes()).array();
  }
  return others;
}

Matrix PathModel::folded(Index group, Matrix rows, const Direction& direction) const {
  for (Index c = courses_.size(); c--;) {
    rows = courses_[c]->fold(rows, direction(first_course_axis() + c), start(group) / run_);
  }
  return rows;
}

Matrix PathModel::coherence(const Directions& directions) const {
  Matrix all = Matrix::Ones(directions.rows(), directions.rows());
  Index axis = first_course_axis();
  for (const SharedCourse& course : courses_) {
    all.array() *= course->lattice.coherence(directions.col(axis++)).array();
  }
  return all;
}

RealMatrix PathModel::likeness(const Directions& directions) const {
  Matrix all = coherence(directions), own;
  for (const End& end : ends_) {
    gram(end.aperture->steering(directions.middleCols(end.first_axis, end.axes()))
             .colwise()
             .normalized(),
         own);
    all.array() *= own.array();
  }
  return all.cwiseAbs2();
}

std::vector<Index> PathModel::coupled_with(const Direction& direction,
                                           const Directions& others) const {
  std::vector<Index> found;
  for (Index k = 0; k < others.rows(); ++k) {
    bool coupled = true;
    for (Index a = first_course_axis(); coupled && a < axes(); ++a) {
      const Course& course = *courses_[a - first_course_axis()];
      coupled = !course.sets_apart || course.lattice.are_coupled(direction(a), others(k, a));
    }
    if (coupled) found.push_back(k);
  }
  return found;
}

Directions PathModel::moved(const Directions& directions, const RealVector& step) const {
  const Index count = directions.rows();
  Directions result = directions + RealView(step.data(), count, axes());
  for (const End& end : ends_) {
    result.middleCols(end.first_axis, end.axes()) =
        end.dictionary->moved(directions.middleCols(end.first_axis, end.axes()),
                              step.segment(end.first_axis * count, end.axes() * count));
  }
  return result;
}

RealMatrix PathModel::metric(const Directions& directions) const {
  RealMatrix lengths = RealMatrix::Ones(directions.rows(), directions.cols());
  for (const End& end : ends_) {
    for (Index k = 0; end.aperture->front.angles == 2 && k < directions.rows(); ++k) {
      lengths(k, end.first_axis) = std::max(std::cos(directions(k, end.first_axis + 1)), 1e-9);
    }
  }
  return lengths;
}

Limits PathModel::domain(const Directions& directions) const {
  const RealMatrix endless = RealMatrix::Constant(directions.rows(), axes(), HUGE_VAL);
  Limits limits{-endless, endless};
  for (const End& end : ends_) {
    if (end.aperture->front.is_curved()) {
      // A little negative curvature is let in, or noise would bias a far source towards the array.
      const Index axis = end.first_axis + end.axes() - 1;
      limits.high.col(axis).setConstant(end.aperture->most_curvature);
      limits.low.col(axis).setConstant(
          -std::min(end.dictionary->beam(), end.aperture->most_curvature / 4));
    }
    if (end.aperture->front.angles == 2) {
      limits.low.col(end.first_axis + 1).setConstant(end.aperture->elevations.first);
      limits.high.col(end.first_axis + 1).setConstant(end.aperture->elevations.second);
    }
    if (!end.aperture->domain) continue;
    const RealMatrix edges = end.aperture->domain->limits(directions.col(end.first_axis));
    limits.low.col(end.first_axis) = edges.col(0);
    limits.high.col(end.first_axis) = edges.col(1);
  }
  return limits;
}

// With `sign` −1 the origins are the centres, and the centres the origins.
Placed PathModel::shifted(const Directions& directions, double sign) const {
  Placed placed{directions, Vector::Ones(directions.rows())};
  for (Index k = 0; k < directions.rows(); ++k) {
    double further = 0;
    for (const End& end : ends_) {
      const Wavefront::Seen seen =
          end.aperture->front.from_origin(end.part(directions.row(k)), sign * end.aperture->centre);
      placed.directions.row(k).segment(end.first_axis, end.axes()) = seen.direction;
      placed.factors(k) *= std::polar(seen.gain, -seen.further);
      further += seen.further;
    }
    for (Index a = first_course_axis(); a < axes(); ++a) {
      const Course& course = *courses_[a - first_course_axis()];
      placed.factors(k) *= std::polar(1.0, course.middle * placed.directions(k, a));
      placed.directions(k, a) += further * course.lag;
    }
  }
  return placed;
}

Placed PathModel::at_origin(const Directions& directions) const {
  Placed placed = shifted(directions, 1);
  for (Index a = first_course_axis(); a < axes(); ++a) {
    const Course& course = *courses_[a - first_course_axis()];
    for (Index k = 0; k < directions.rows(); ++k) {
      double& value = placed.directions(k, a);
      const double turned = course.lattice.reported(value) - value;
      placed.factors(k) *= std::polar(1.0, (course.middle + course.lattice.places(0)) * turned);
      value += turned;
    }
  }
  return placed;
}

RealMatrix PathModel::origin_slopes(const Directions& directions) const {
  if (courses_.empty() && !arrival().front.is_curved()) return {};
  constexpr double kStep = 1e-7;
  const Index count = directions.rows();
  const Directions here = shifted(directions, 1).directions;
  const RealMatrix lengths = metric(here);
  RealMatrix slopes = RealMatrix::Zero(directions.size(), directions.size());
  for (Index axis = 0; axis < axes(); ++axis) {
    RealVector step = RealVector::Zero(directions.size());
    step.segment(axis * count, count).setConstant(kStep);
    const RealMatrix change = shifted(moved(directions, step), 1).directions - here;
    for (Index i = 0; i < change.size(); ++i) {
      slopes(i, axis * count + i % count) = change(i) * lengths(i) / kStep;
    }
  }
  return slopes;
}

double PathModel::beams_apart(const Direction& first, const Direction& second,
                              bool or_image) const {
  double most = 0;
  for (Index a = first_course_axis(); a < axes(); ++a) {
    const Lattice& lattice = courses_[a - first_course_axis()]->lattice;
    most = std::max(most, lattice.beams_apart(first(a), second(a)));
  }
  for (const End& end : ends_) {
    double apart = end.dictionary->distance(end.part(first), end.part(second));
    if (or_image && end.aperture->mirror) {
      const Direction image = end.aperture->image(end.part(second));
      apart = std::min(apart, end.dictionary->distance(end.part(first), image));
    }
    most = std::max(most, apart / end.dictionary->beam());
  }
  return most;
}

}  // namespace gridless
