// From an observation to its fitted paths.
#pragma once

#include <optional>

#include "search/convex_start.h"
#include "search/search.h"

namespace gridless {

struct Finding {
  SharedFit fit;
  double score;   // compares findings on the same data; lower is better
  double ripple;  // see model_error.h
  bool poor;
  bool ambiguous;
};

// The estimator's options that bear on the search.
struct PathFinder {
  std::optional<Index> paths;
  Method method;
  std::optional<Sector> sector;
  double false_alarm;

  // The paths, searched from the `warm` directions if there are any and they still fit.
  Finding find(const Observation& observation, const Directions& warm) const;

 private:
  void explore(Search& search, const Directions& warm) const;
  SharedFit likeliest(Search& search, bool poor) const;
  Finding finish(Search& search, bool choose_twins) const;
};

}  // namespace gridless
