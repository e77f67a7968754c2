// The search for the number of paths, and for a likelihood's highest maximum with that many.
#pragma once

#include <map>
#include <tuple>

#include "search/fit_table.h"

namespace gridless {

// Improves the fits about `paths` paths or, without it, about the number that the first test
// allows.
class Search {
 public:
  // `paths` includes those of `base`. See FitTable for that, and for `confined`.
  Search(const Likelihood& likelihood, std::optional<Index> paths, const Start& base,
         bool confined = false);

  // Fits candidate directions, strongest first, drops those that do not hold, and settles.
  void start_from(const Start& start);

  // Makes moves about the chosen number until none is left to try: if `thorough`, also those of the
  // likelihood's breadth.
  void settle(bool thorough = false);

  // The number of paths that was asked for, or that the data supports, and its fit.
  Index chosen();
  SharedFit best() { return table.at(chosen()); }

  // The same number, if paths had only the noise to beat.
  Index against_noise() const { return paths ? table.count_up_to(*paths) : table.best_count(); }

  // Whether the best fit of `count` paths has one that the best of fewer lacks.
  bool is_path(Index count);

  // Past this effort, the search only adds the paths that pass one by one.
  bool is_narrowed() const { return table.effort() > kMostEffort; }

  const std::optional<Index> paths;
  FitTable table;

 private:
  bool move();
  bool wider_move();
  bool grow_if_worth(Index count);
  bool adds_paths(Index fewer, Index count);
  Index supported(Index count);

  std::map<std::tuple<Index, double, double>, bool> verdicts_;
  Index chosen_ = 0, chosen_version_ = -1;
};

// The paths of a search that is over, with the three tests' verdicts. If it counted them, and has
// fewer in the sector than the options ask for, a second search makes up the number.
Found found_by(Search& search);

}  // namespace gridless
