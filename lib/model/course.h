// A factor of a path's response beside the arrays': its course along one dimension of the data.
#pragma once

#include <cmath>
#include <memory>
#include <string>

#include "model/lattice.h"
#include "numerics/directions.h"

namespace gridless {

// One parameter of a path, which the user is told of under the keys NAME_UNIT and NAME_std_UNIT.
struct Axis {
  std::string name, unit;
  double scale;          // what a unit of its value is to the user
  bool inverse = false;  // whether they are told `scale` over its value instead
  bool bearing = false;  // whether they are told a part of a turn, from 0 up

  double told(double value) const {
    return inverse ? scale / value : bearing ? bearing_deg(value) : scale * value;
  }
  double told_deviation(double value, double deviation) const {
    return scale * deviation * (!inverse ? 1 : value > 0 ? 1 / (value * value) : HUGE_VAL);
  }
};

// One matrix of the combiner within a measurement, and the narrowband rows that it gives.
struct Span {
  Index group, start, size;
  double time;  // in snapshots, after the measurement began

  // Its part of values that have a `run` of rows for each narrowband row.
  template <class Stacked>
  auto rows_of(Stacked& values, Index run) const {
    return values.middleRows(start * run, size * run);
  }
};

class PathModel;

// It brings one axis, with its derivatives and its scan. Courses are applied to the arrays'
// response one after another, so each is given values that the later ones are folded out of.
class Course {
 public:
  virtual ~Course() = default;

  // Multiplies the terms of a response on so many `axes` by the course of each path's value. Both
  // are laid out as Response::respond writes them.
  virtual void extend(Matrix& terms, Index axes, const RealVector& values) const = 0;

  // The adjoint of that at one value, for the rows from the narrowband row `first` on.
  virtual Matrix fold(const MatrixView& rows, double value, Index first) const = 0;

  // About the most that one path could explain of the rows, at each value of `grid`.
  virtual RealVector energies(const PathModel& paths, const MatrixView& rows) const = 0;

  // The products that this takes for one column and one direction of the arrays' grid.
  virtual double scan_cost() const { return 0; }

  const Axis axis;
  const Lattice lattice;
  const Spectrum grid;
  const double middle;  // of the lattice, in steps from where the gains' phases are reported
  const double lag;     // what a path that is longer by a radian of the carrier adds to the value

  // Whether the arrays' response is the same all along it. Their error then copies a path at that
  // path's own value only.
  const bool sets_apart;

 protected:
  Course(Axis named, Lattice points, double mid, double per_radian, bool apart)
      : axis(std::move(named)),
        lattice(std::move(points)),
        grid(lattice.spectrum(lattice.places)),
        middle(mid),
        lag(per_radian),
        sets_apart(apart) {}
};

using SharedCourse = std::shared_ptr<const Course>;

}  // namespace gridless
