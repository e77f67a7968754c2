// The search for the number of paths, and for the likelihood's highest maximum with that many.
#pragma once

#include <map>
#include <optional>
#include <tuple>

#include "search/fit_table.h"

namespace gridless {

// Improves the fits about `paths` paths or, without it, about the number that it chooses.
class Search {
 public:
  // `paths` includes the `outside` ones, for which see FitTable.
  Search(const Observation& observation, std::optional<Index> paths, double false_alarm,
         std::optional<Sector> sector, Directions outside);

  // The fit with the number of paths that was asked for, or that the data supports.
  SharedFit best() { return table.at(chosen()); }

  // Fits candidate directions, strongest first, drops those that do not hold, and settles.
  void start_from(const Start& start);

  // Makes moves about the chosen number until none is left to try.
  void settle(bool thorough = false);

  // Whether the best fit of `count` paths has one that the best of fewer lacks.
  bool is_path(Index count);

  const Observation& observation;
  FitTable table;

 private:
  bool move();
  bool wider_move();
  bool in_reach(Index count);
  bool may_grow(Index count) { return count < table.most && table.is_promising(count); }
  bool is_plain(Index count);
  bool improves(Index below, Index count);
  bool holds(const Fit& fit, Index added, double fall, double gain);
  Index against_noise() const { return paths_ ? table.count_up_to(*paths_) : table.best_count(); }
  Index chosen();
  Index supported(Index count);

  const std::optional<Index> paths_;
  std::map<std::tuple<Index, double, double>, bool> verdicts_;
  Index chosen_ = 0, chosen_version_ = -1;
};

}  // namespace gridless
