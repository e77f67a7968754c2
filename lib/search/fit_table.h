// The best fit found for each number of paths, and the moves that find more.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "search/observation.h"

namespace gridless {

// Directions to fit from, the residual to expect, and where to stop.
struct Start {
  Directions directions;
  double residual;
  double tolerance = 0.01;  // in noise powers: enough to compare fits by
};

// A move adds a path where the scan peaks, or takes one away, and then refits them all.
//
// Each move is made once on a fit, and returns whether it was still to make. With a `sector`, paths
// stay inside it, beside the `outside` ones, which are refitted but never taken away.
class FitTable {
 public:
  FitTable(const Observation& observation, Index most, double false_alarm,
           std::optional<Sector> sector, Directions outside);

  bool has(Index count) const { return entries_.count(count); }
  SharedFit at(Index count) const { return entries_.at(count).fit; }

  // The number of paths whose fit scores best, and the largest that is at most `limit`.
  Index best_count() const;
  Index count_up_to(Index limit) const { return std::prev(entries_.upper_bound(limit))->first; }

  // Counts the changes to the table.
  Index version() const { return version_; }

  // The merit that chance could gain with `count` paths.
  double penalty(Index count);

  // A figure that compares fits of any number of paths; lower is better.
  double score(const Fit& fit) { return fit.merit + penalty(fit.size()); }

  // The fit from `start`, within the sector.
  SharedFit refit(const Start& start) const;

  // Fits from `start`, and keeps that if it beats the best of its number of paths.
  void offer(const Start& start);

  // Offers those of the directions that are in the sector, and returns the fit's number of paths.
  Index offer_inside(Start start);

  // Whether the scan of this fit has a peak that may be more than noise.
  bool is_promising(Index count);

  // Adds a path to the fit of `count` paths.
  bool grow(Index count);

  // Takes away the path that explains least, or the one that a neighbour best replaces.
  bool shrink(Index count);

  // Takes each path away in turn, and tries it at the next best peaks.
  bool shake(Index count);

  // Starts with one more path, at each of the scan's `count` highest peaks.
  std::vector<Start> additions(const Fit& fit, Index count) const;

  // The best fit in which one of these paths has become two within a beam, or null.
  SharedFit split(const Fit& fit) const;

  const Observation& observation;
  const double false_alarm;
  const Index least, most;  // paths

 private:
  struct Entry {
    SharedFit fit;
    double score;
    bool grown = false, shrunk = false, shaken = false;
  };

  bool begin(bool Entry::*move, Index count);

  const std::optional<Sector> sector_;
  const Directions outside_;
  std::map<Index, Entry> entries_;
  std::vector<double> penalties_{0};
  Index version_ = 0;
};

}  // namespace gridless
