#include "model/doppler.h"

#include <algorithm>
#include <cmath>

#include "model/measurement_model.h"

namespace gridless {
namespace {

// The lattice's places are the slots' times from the middle of the longest block, negated. Its step
// is that of the slots, or a snapshot if they keep to none and are timed.
class Doppler : public Course {
 public:
  Doppler(const MeasurementModel& model, double step, bool periodic)
      : Course({"doppler", "hz", 1 / (2 * kPi * step * model.setup->period_s)},
               {places_of(model, step), periodic, -kPi}, -middle_of(model) / step, 0,
               model.whitened.size() == 1 && !model.setup->departure),
        step_(step),
        nodes_(model.setup->band ? model.setup->band->nodes.size() : 1),
        rows_{RealVector(model.blocks.back().start + model.blocks.back().size), periodic, -kPi} {
    for (const Span& span : model.blocks) {
      span.rows_of(rows_.places, 1).setConstant((middle_of(model) - span.time) / step);
    }
  }

  void extend(Matrix& terms, Index axes, const RealVector& values) const override {
    const Index count = values.size(), orders = terms.cols() > count ? 3 : 1;
    const Matrix turns = rows_.courses(values);
    Matrix factor(terms.rows(), orders * count);
    for (Index c = 0; c < factor.cols(); ++c) {
      for (Index r = 0; r < factor.rows(); ++r) {
        factor(r, c) = c < count ? turns(r / nodes_, c)
                                 : Complex(0, -rows_.places(r / nodes_)) * factor(r, c - count);
      }
    }
    multiply_terms(terms, axes, factor, 1, count);
  }

  Matrix fold(const MatrixView& rows, double value, Index first) const override {
    const Lattice part{rows_.places.segment(first, rows.rows() / nodes_), false, 0};
    const Matrix back = part.courses(RealVector::Constant(1, -value)).transpose();
    return back.replicate(nodes_, 1).reshaped().asDiagonal() * rows;
  }

  // Through a changing combiner, a turn shows only along a direction. Through a fixed one it shows
  // in each chain, and no path explains more than they all hold.
  RealVector energies(const PathModel& paths, const MatrixView& rows) const override {
    if (!sets_apart) {
      const Index count = grid.size();
      return paths.highest_by_turn(rows, 2 * kPi / (count * step_), -count / 2, count, 1 / 2.0);
    }
    RealVector sums = RealVector::Zero(grid.size());
    paths.each_group([&](Index group, Index begin, Index end) {
      const Spectrum own = lattice.spectrum(-paths.times(begin, end) / step_);
      for (Index c = 0; c < rows.cols(); ++c) {
        const Eigen::Map<const Matrix> chains(
            rows.col(c).data() + paths.spans()[begin].start * nodes_,
            paths.size(group) / paths.run() * nodes_ / (end - begin), end - begin);
        const Matrix series = chains.transpose() / std::sqrt(end - begin);
        for (Index m = 0; m < series.cols(); ++m) own.add_energies(&series(0, m), sums);
      }
    });
    return sums;
  }

  double scan_cost() const override { return sets_apart ? 0 : grid.cost(); }

 private:
  static double middle_of(const MeasurementModel& model) {
    return (model.sweep_times.front() + model.sweep_times.back()) / 2;
  }

  static RealVector places_of(const MeasurementModel& model, double step) {
    const RealView times(model.sweep_times.data(), model.sweep_times.size(), 1);
    return (middle_of(model) - times.array()) / step;
  }

  const double step_;
  const Index nodes_;
  Lattice rows_;  // with a place for each narrowband row
};

}  // namespace

SharedCourse doppler_of(const MeasurementModel& model) {
  const auto keeps_to = [&](double step) {
    return std::all_of(model.blocks.begin(), model.blocks.end(), [&](const Span& span) {
      return std::abs(std::remainder(span.time - model.sweep_times[0], step)) < 1e-6 * step;
    });
  };
  if (model.sweep_times.size() < 2) throw std::invalid_argument("Doppler needs two moments");
  const double gap = median_gap(model.sweep_times);
  const double step = keeps_to(gap) || !model.setup->period_s ? gap : 1;
  return std::make_shared<Doppler>(model, step, keeps_to(step));
}

}  // namespace gridless
