// How a window's rows see the arrays once their noise is white: all that no window's data changes.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "model/noise.h"
#include "model/path_model.h"
#include "model/subcarriers.h"

namespace gridless {

// One matrix of the combiner within a measurement: M values, the sum of `hold` snapshots over
// √hold, taken `time` snapshots after the measurement began.
struct Slot {
  Index matrix;
  double hold, time;
};

// The factors of a path's response that a model is made of, beside any transmitting array.
struct Variant {
  std::shared_ptr<const Aperture> arrival;
  std::vector<std::string> courses;  // by the names of their axes, in the order of applying
  std::string added;                 // the axis that it has beyond those asked for, if any
};

// The receiver as the user describes it.
struct Setup {
  std::vector<Variant> variants;              // the one asked for, then those to check it against
  std::shared_ptr<const Aperture> departure;  // or null
  Matrix convex_separation;                   // steering = this × the convex problems' harmonics
  std::vector<Matrix> matrices;               // W, (M, N)
  std::vector<RealVector> row_energies;       // the squared norms of their rows
  std::vector<std::vector<Slot>> groups;      // what each group's measurements stack
  Matrix beams;                               // with a departure: Fᴴ, a row a slot
  std::shared_ptr<const Subcarriers> band;    // or null
  double period_s;                            // of a snapshot; 0 if it is not known

  const Aperture& arrival() const { return *variants[0].arrival; }
  Index run() const { return band ? band->lattice.size() : 1; }  // values in each narrowband row
  Index chains() const { return matrices[0].rows(); }
  Index elements() const { return matrices[0].cols(); }
};

// How the hardware departs from that: y = diag(chain_gains) W diag(element_gains) x, with noise at
// these relative levels. A gain of 0 is a dead part.
struct Health {
  explicit Health(const Setup& setup);

  RealVector element_gains, chain_gains;
  NoiseLevels noise;

  bool operator==(const Health& other) const;

  // A matrix of the combiner, with the gains.
  Matrix weights(const Matrix& matrix) const {
    return chain_gains.asDiagonal() * matrix * element_gains.asDiagonal();
  }
};

class MeasurementModel {
 public:
  // A slot that passes some signal, and where its whitened narrowband rows are.
  struct Block : Span {
    Index matrix;
    Index place;  // of the slot, in its group of the setup
    double hold;
  };

  MeasurementModel(std::shared_ptr<const Setup> receiver, Health state);

  // The model of the same setup in another state. The last one asked for is kept.
  std::shared_ptr<const MeasurementModel> in_state(const Health& state) const;

  // The path model of one of the setup's variants, made on first use. There must be some rows.
  const std::shared_ptr<const PathModel>& paths(Index variant = 0) const;
  const Dictionary& convex_dictionary() const;
  Matrix convex_sensing() const;

  const std::shared_ptr<const Setup> setup;
  const Health health;
  std::vector<Matrix> whiteners, whitened;  // Q and Q W, for each matrix
  // For each component of the noise: its sources' whitened shapes behind each matrix, and their
  // mean power in each chain at unit level.
  std::vector<std::vector<Matrix>> noise_shapes;
  std::vector<RealMatrix> noise_powers;
  std::vector<Block> blocks;
  // For each group that is left: its place in the setup, and its narrowband rows.
  std::vector<Index> sources, sizes;
  std::vector<double> sweep_times;  // of the group with most slots, rising

 private:
  Matrix stacked_weights() const;
  std::vector<End> ends(const std::shared_ptr<const Aperture>& arrival) const;

  mutable std::recursive_mutex mutex_;
  mutable std::vector<std::shared_ptr<const PathModel>> paths_;
  mutable std::unique_ptr<const Dictionary> convex_;
  mutable std::shared_ptr<const MeasurementModel> other_;
};

}  // namespace gridless
