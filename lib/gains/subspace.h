// The rows of a window that a fit of its covariance works on.
#pragma once

#include "gains/whitened_window.h"

namespace gridless {

// They are all of the window's own, or each group's projection on the span of some paths' responses
// and their derivatives. Long responses have covariances too large to fit, and all that a path near
// those gives lies in that span.
class Subspace : public Response {
 public:
  explicit Subspace(SharedWindow seen) : Subspace(std::move(seen), std::vector<Matrix>()) {}
  Subspace(const SharedWindow& seen, const FreeFit& near) : Subspace(seen, bases_for(*seen, near)) {
    near_ = near.directions;
  }

  bool is_whole() const { return bases_.empty(); }

  void respond(const Directions& directions, bool derivatives, Matrix& out) const override;

  // Whether sources may be sought there. A few measurements show no independence, and so no more
  // sources than the paths that these rows were made for, nor any beyond their beams.
  bool holds(const Directions& directions) const;

  // From values in the window's rows to these, and back.
  Matrix within(Matrix values) const;
  Matrix in_all_rows(Matrix values) const;

  // The eigenvalues of a group's Y Yᴴ, rising.
  RealVector levels(Index index) const;

  const SharedWindow window;
  Matrix data;
  Index largest = 0;            // of the groups' sizes
  Index values = 0;             // the real values in their covariances
  std::optional<double> noise;  // its power, where the rows that are left out show it
  double energy = 0;            // the number of independent values in their measurements

 private:
  Subspace(SharedWindow seen, std::vector<Matrix> bases);
  static std::vector<Matrix> bases_for(const WhitenedWindow& window, const FreeFit& near);

  std::vector<Matrix> bases_;
  Directions near_;
};

}  // namespace gridless
