// What rows of measurements give for one path, as a function of that path's place on some axes.
#pragma once

#include <stdexcept>
#include <utility>
#include <vector>

#include "numerics/types.h"

namespace gridless {

// The rows come in groups, and each group sees gains of its own.
class Response {
 public:
  virtual ~Response() = default;

  Index axes() const { return reaches_.size(); }
  Index rows() const { return starts_.back(); }
  Index groups() const { return static_cast<Index>(starts_.size()) - 1; }
  Index start(Index index) const { return starts_[index]; }
  Index size(Index index) const { return starts_[index + 1] - starts_[index]; }  // of a group

  // The most radians of phase that a unit step along each axis gives. A beam is 2 / reach wide.
  const RealVector& reaches() const { return reaches_; }

  // The rows of `matrix` that belong to a group.
  template <class Stacked>
  auto group(Stacked& matrix, Index index) const {
    return matrix.middleRows(starts_[index], size(index));
  }

  // Writes b for K paths. With `derivatives`, K more columns follow for each further term: the
  // slope along each axis, then the second derivatives in the order of `bend`.
  virtual void respond(const Directions& directions, bool derivatives, Matrix& out) const = 0;

  // Which term is the second derivative along two axes, the first not after the second.
  static Index bend(Index axes, Index first, Index second) {
    return 1 + axes + second * (second + 1) / 2 + first;
  }
  static Index terms(Index axes) { return bend(axes, 0, axes); }

  // The product rule, for a response on so many `axes` times a factor with the next `added` ones.
  // Calls `set` with each term of the product, and the terms of those two that it multiplies.
  template <class Set>
  static void each_product(Index axes, Index added, bool derivatives, Set set) {
    set(0, 0, 0);
    for (Index b = 0, all = axes + added; derivatives && b < all; ++b) {
      b < axes ? set(1 + b, 1 + b, 0) : set(1 + b, 0, 1 + b - axes);
      for (Index a = 0; a <= b; ++a) {
        if (b < axes) {
          set(bend(all, a, b), bend(axes, a, b), 0);
        } else if (a < axes) {
          set(bend(all, a, b), 1 + a, 1 + b - axes);
        } else {
          set(bend(all, a, b), 0, bend(added, a - axes, b - axes));
        }
      }
    }
  }

 protected:
  // Each group has `run` times as many rows as its size says.
  Response(const std::vector<Index>& group_sizes, RealVector reaches, Index run)
      : starts_{0}, reaches_(std::move(reaches)) {
    for (Index size : group_sizes) {
      if (size < 1) throw std::invalid_argument("a group needs at least one row");
      starts_.push_back(starts_.back() + size * run);
    }
  }

 private:
  std::vector<Index> starts_;
  RealVector reaches_;
};

}  // namespace gridless
