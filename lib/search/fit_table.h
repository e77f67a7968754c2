// The best fit found for each number of paths, and the moves that find more.
#pragma once

#include <map>

#include "search/likelihood.h"

namespace gridless {

// A move adds a path, takes one away or puts one elsewhere, and then refits them all.
//
// Each move is made once on a fit, and returns whether it was still to make. If `confined`, paths
// stay inside the sector, beside those of `base`, which are refitted but never taken away.
class FitTable {
 public:
  FitTable(const Likelihood& model, Index most, const Start& base, bool confined = false);

  bool has(Index count) const { return entries_.count(count); }
  SharedFit at(Index count) const { return entries_.at(count).fit; }

  // The other fits of so many paths that came near the best.
  const std::vector<SharedFit>& rivals(Index count) const { return entries_.at(count).rivals; }

  // The number of paths whose fit scores best, and the largest that is at most `limit`.
  Index best_count() const;
  Index count_up_to(Index limit) const { return std::prev(entries_.upper_bound(limit))->first; }

  // Counts the changes to the table.
  Index version() const { return version_; }

  // The sum of all its fits' efforts.
  double effort() const { return effort_; }

  // The fit from `start`, within the sector.
  SharedFit refit(const Start& start) const;

  // Fits from `start`, and keeps that if it beats the best of its number of paths.
  void offer(const Start& start);

  // Offers those of the directions that are in the sector, and returns the fit's number of paths.
  Index offer_inside(Start start);

  // Adds a path to the fit of `count` paths, or takes one away, from so many starts.
  bool grow(Index count, Index tries = 1);
  bool shrink(Index count, Index tries = 1);

  // Tries each path in turn at its aliases, and at the next best places without it.
  bool shake(Index count);

  // Offers the best fits up to `count` paths that a beam search finds. With few chains and one
  // snapshot, or coherent paths, the highest peak is often no path. So several partial fits are
  // kept at each number of paths, and each tries several peaks. `breadth` multiplies both numbers.
  void grow_several(Index count, Index breadth = 1);

  // The best fit in which one of these paths has become two within a beam, or null.
  SharedFit split(const Fit& fit) const;

  const Likelihood& likelihood;
  const Index least, most;  // paths

 private:
  struct Entry {
    SharedFit fit;
    double score;
    std::vector<SharedFit> rivals;
    Index grown = 0, shrunk = 0, shaken = 0;  // the tries that each move has had
  };

  // The tries that a move had had, if it now has more.
  std::optional<Index> begin(Index Entry::*move, Index count, Index tries);

  const std::optional<Sector> sector_;
  const Directions outside_;
  std::map<Index, Entry> entries_;
  Index version_ = 0;
  mutable double effort_ = 0;
};

}  // namespace gridless
