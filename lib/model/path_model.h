// The response of a window's rows to one path, over any number of axes.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "model/aperture.h"
#include "model/pair_scan.h"

namespace gridless {

// One array of a link, behind its whitened weights. It owns one to three consecutive axes.
struct End {
  End(std::shared_ptr<const Aperture> array, Matrix whitened_weights,
      const std::vector<Index>& group_sizes, std::vector<Index> data_rows, const Nodes& nodes = {});

  std::shared_ptr<const Aperture> aperture;
  Matrix weights;  // a column an element, and each distinct row once
  std::shared_ptr<const Dictionary> dictionary;
  std::vector<Index> row_of;  // each narrowband row's row of weights
  RealVector row_energies;    // of the weights, for each narrowband row
  RealVector amplitudes;      // of its response at each node
  double dimensions;          // how many independent values the elements' errors give
  bool shares_rows;           // whether `row_of` is other than each row's own
  bool orthonormal;           // whether the rows of the weights are
  Index first_axis = 0;
  double extent = 0;  // of its own axes: see least_share

  Index axes() const { return aperture->front.axes(); }
  Direction part(const Direction& direction) const { return direction.segment(first_axis, axes()); }
};

// The least and the greatest value of each path on each axis.
struct Limits {
  RealMatrix low, high;
};

// Paths as the user has them: from the origins of the arrays' coordinates, and not their centres.
struct Placed {
  Directions directions;
  Vector factors;  // that turn gains into those of the arrays' own steering vectors
};

// Some value at each direction of the arrays' grid, at the place on the courses where it is
// greatest.
struct Scan {
  RealVector values;
  RealMatrix places = {};  // a row a direction, a column a course

  // Keeps the greater of those and these, which are of one place.
  void raise(RealVector others, const Direction& place);
};

// The response is a product of factors: Π_ends (w_r · a(direction)) in the narrowband row r, and
// then each course. A path's axes are those of the factors, in that order.
//
// The first end is the receiver. A second is the transmitter, and then the rows are one group,
// beam after beam.
class PathModel : public Response {
 public:
  // The courses turn each narrowband row into a `run` of rows.
  PathModel(std::vector<End> ends, std::vector<SharedCourse> courses, std::vector<Span> spans,
            const std::vector<Index>& group_sizes, Index run = 1);

  const std::vector<End>& ends() const { return ends_; }
  const std::vector<SharedCourse>& courses() const { return courses_; }
  const std::vector<Span>& spans() const { return spans_; }
  const Aperture& arrival() const { return *ends_[0].aperture; }
  Index run() const { return run_; }
  Index nodes() const { return ends_[0].amplitudes.size(); }

  // Calls `take` with each group, its first span, and the span after its last.
  template <class Take>
  void each_group(Take take) const {
    for (std::size_t begin = 0, end = 0; begin < spans_.size(); begin = end) {
      while (end < spans_.size() && spans_[end].group == spans_[begin].group) ++end;
      take(spans_[begin].group, begin, end);
    }
  }
  RealVector times(Index begin, Index end) const;  // of those spans

  const std::vector<Axis>& named_axes() const { return named_axes_; }
  Index first_course_axis() const { return axes() - courses_.size(); }
  std::optional<Index> axis_named(const std::string& name) const;

  // The last course if it sets paths apart, as delay does echoes; or null.
  const Course* echoes() const;

  // Whether a path's rows are the receiver's own response.
  bool is_receiver_alone() const { return axes() == ends_[0].axes() && !ends_[0].shares_rows; }

  double extent() const { return extent_; }                    // see least_share
  double response_energy() const { return response_energy_; }  // the mean of ‖b‖² in a group

  void respond(const Directions& directions, bool derivatives, Matrix& out) const override;

  // The responses to the paths with these steering vectors in place of the receiver's own.
  Matrix respond_with(const Matrix& steering, const Directions& directions) const;

  // For each narrowband row, node and path, the product of the ends' factors but one.
  Matrix beside(Index end, const Directions& directions) const;

  // A group's rows with a path's courses folded out.
  Matrix folded(Index group, Matrix rows, const Direction& direction) const;

  // The product of the courses' coherences, for each two paths.
  Matrix coherence(const Directions& directions) const;

  // The squared correlation of each two paths' responses at the antennas.
  RealMatrix likeness(const Directions& directions) const;

  // Those of some other paths that no course sets apart from this one.
  std::vector<Index> coupled_with(const Direction& direction, const Directions& others) const;

  // The directions after a step of K entries an axis.
  Directions moved(const Directions& directions, const RealVector& step) const;

  // The length of a step for each radian of each coordinate: cos(elevation) for an azimuth.
  RealMatrix metric(const Directions& directions) const;

  // The limits that keep paths where the arrays' responses are known.
  Limits domain(const Directions& directions) const;

  Placed at_origin(const Directions& directions) const;

  // The inverse of that. Their values are still in the axes' own units.
  Directions at_centres(const Directions& placed) const { return shifted(placed, -1).directions; }

  // The derivative of a step of the placed paths by one of these. Empty for the identity.
  RealMatrix origin_slopes(const Directions& directions) const;

  // The greatest distance, over all factors, in units of about half a main lobe. With `or_image`, a
  // direction is at no distance from its mirror image.
  double beams_apart(const Direction& first, const Direction& second, bool or_image = false) const;

  // The rest is the scan, in path_scan.cpp. The grid is the product of the ends' grids, and the
  // last end runs fastest. It has no courses: a scan folds the values at one place after another.
  Index grid_size() const { return grid_size_; }
  Direction grid_direction(Index index) const;

  // About how many products a scan of one column at one place takes.
  double scan_cost() const;

  // Up to `count` values of a course at which the rows have most energy, each after that energy,
  // highest first. The later courses must have been folded out.
  std::vector<std::pair<double, double>> strongest(const Course& course, const MatrixView& rows,
                                                   Index count) const;

  // Takes a place on the courses, and two matrices with those courses folded out. Returns the
  // energy under which no further place is of interest.
  using Visit = std::function<double(const Direction& place, const Matrix&, const Matrix&)>;

  // Visits the places at which `rows` have most energy: up to `count` values of the last course,
  // or only the one `held`, and a few of each other course. Without courses there is one place.
  void visit_places(const Matrix& rows, const Matrix& others, Index count, const Visit& visit,
                    std::optional<double> held = {}) const;

  // A group's part of rows with all courses folded out.
  auto at_nodes(const Matrix& rows, Index index) const {
    return rows.middleRows(start(index) / run_ * nodes(), size(index) / run_ * nodes());
  }

  // Adds ‖probesᴴ b‖² at each grid direction, b being a group's response at the nodes.
  void add_energies(Index index, const MatrixView& probes, RealVector& energies) const;

  // ‖b‖² of a group, at each grid direction.
  const RealVector& grid_energies(Index index) const;

  // Calls `take` with grid directions, and for each with bᴴ probes / ‖b‖ in each span (a row each),
  // where ‖b‖ is over the span's group. It returns an energy: directions that could explain no more
  // than that, whatever the spans' phases, may be passed over.
  void visit_spans(const MatrixView& probes,
                   const std::function<double(Index, const Matrix&)>& take) const;

  // The most that one path on the grid explains of the probes, once each span is turned back by its
  // time times each value of a grid. A result under `share` of the greatest may come out too low.
  RealVector highest_by_turn(const MatrixView& probes, double step, Index first, Index count,
                             double share) const;

  // Up to `count` local maxima above `floor`, highest first.
  std::vector<Peak> peaks(Scan scan, double floor, Index count) const;

  // Null unless the response is the Kronecker product of two ends' own, as it is with no course
  // behind a fixed combiner.
  const PairScan* kronecker() const { return is_kronecker() ? pairs() : nullptr; }

 private:
  bool is_kronecker() const;
  const PairScan* pairs() const;  // null for one end
  Placed shifted(const Directions& directions, double sign) const;
  void add_courses(Matrix& terms, const Directions& directions) const;
  void probe();

  std::vector<End> ends_;
  std::vector<SharedCourse> courses_;
  std::vector<Span> spans_;
  std::vector<Axis> named_axes_;
  Index run_, grid_size_ = 1;
  double extent_ = 0, response_energy_ = 0;
  mutable std::unique_ptr<const PairScan> pairs_;
  mutable std::vector<RealVector> shared_energies_;  // `grid_energies`, where rows are shared
  mutable std::once_flag pairs_once_, energies_once_;
};

// Multiplies the terms of a response by those of one more factor, which has the next `added` axes.
// Both are laid out as Response::respond writes them, for `count` paths. With `kronecker`, each of
// the factor's rows multiplies all rows, and otherwise its own.
void multiply_terms(Matrix& terms, Index axes, const Matrix& factor, Index added, Index count,
                    bool kronecker = false);

}  // namespace gridless
