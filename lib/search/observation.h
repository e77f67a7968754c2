// A window's data, whitened and scaled to unit power, with its likelihood.
#pragma once

#include <memory>
#include <tuple>
#include <vector>

#include "search/instrument.h"
#include "search/likelihood.h"

namespace gridless {

// A group's count, whether it is a covariance, and the transpose of that or of its measurements.
using Group = std::tuple<double, bool, Matrix>;

// Not for two threads at once, like its likelihood.
class Observation {
 public:
  // `data` stacks a matrix Y for each group, with Y Yᴴ the sum of its y yᴴ over `power`.
  Observation(std::shared_ptr<const Instrument> instrument, Matrix data, RealVector counts,
              double power);

  // The observation of groups that match the instrument's, or null if they are silent.
  static std::unique_ptr<Observation> of(const std::shared_ptr<const Instrument>& instrument,
                                         const std::vector<Group>& groups);

  // The observation with each row multiplied by a factor of unit size.
  std::unique_ptr<Observation> turned(const Vector& factors) const;

  const Instrument& instrument() const { return *instrument_; }
  const Dictionary& dictionary() const { return *instrument_->dictionary; }
  const Likelihood& likelihood() const { return likelihood_; }
  const Matrix& data() const { return likelihood_.data(); }
  Index axes() const { return dictionary().axes(); }
  Index groups() const { return dictionary().groups(); }

  // Y Yᴴ, for an observation of one group.
  const Matrix& scatter() const;

  // The nearest maximum of the likelihood, to `tolerance` noise powers. Azimuths keep to `limits`,
  // or without them to the instrument's domain.
  SharedFit fit(const Directions& start, double expected_residual, double tolerance = 0.02,
                const RealMatrix& limits = {}) const;

  // What one more path would explain at each grid direction.
  const Scan& scan(const Fit& fit) const;

  // The share of the residual that the last of `paths` must explain to count.
  double least_share(Index paths, double false_alarm, bool searched = true) const;

  const double power;       // of a whitened value, in the input's units
  const double count;       // of measurements
  const double energy;      // of the data: the number of whitened values
  const Index size;         // of the largest group's measurements
  const RealVector counts;  // of each group's measurements
  Index most_paths;         // that leave some residual to judge them by

 private:
  std::shared_ptr<const Instrument> instrument_;
  mutable Likelihood likelihood_;
  mutable Matrix scatter_;
};

}  // namespace gridless
