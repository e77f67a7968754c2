// The likelihood for gains of any value in each measurement: deterministic maximum likelihood. A
// block over which the gains hold still is one measurement.
#pragma once

#include "gains/whitened_window.h"
#include "numerics/work.h"
#include "search/search.h"

namespace gridless {

class FreeGains : public Likelihood {
 public:
  FreeGains(const WhitenedWindow& seen, const Options& asked)
      : Likelihood(seen.paths(), asked, seen.most_paths), window(seen) {}

  using Likelihood::fit;
  SharedFit fit(const Start& start, const Limits& limits) const override {
    return window.fit(start, limits);
  }
  double score(const Fit& fit) const override {
    return fit.cost + window.penalty(fit.size(), options.false_alarm);
  }
  double margin(const Fit& /*fit*/) const override { return 0.2 / window.energy; }
  double loss(const Fit& fit, const Fit& other) const override;
  std::vector<Start> additions(const Fit& fit, Index count,
                               const std::optional<Sector>& sector) const override;
  std::vector<Start> removals(const Fit& fit, Index first, Index count) const override;
  std::vector<Direction> aliases(const Fit& fit, Index path) const override;
  bool adds_paths(const Fit* fewer, const Fit& fit) const override;
  bool leaves_signal(const Fit& empty) const override;
  void explore(Search& search, const Start& warm) const override;  // in restarts.cpp
  bool is_worth_growing(Search& search, Index count) const override;
  Breadth breadth(Search& search) const override {
    return {1, search.chosen() + 2, search.chosen()};
  }
  Found conclude(Search& search) const override;
  RealMatrix deviations(const Fit& fit) const override;
  Report describe(const Fit& fit, const Fit& doubted, bool poor) const override;

  // Whether the scan of this fit has a peak that may be more than noise.
  bool is_promising(const Fit& fit) const;

  const WhitenedWindow& window;

 private:
  SharedFit likeliest(Search& search, bool poor) const;
  bool is_missed(const Fit& fit, double fall) const;
};

// Any fit of that likelihood is one of these.
inline const FreeFit& free_fit(const Fit& fit) { return static_cast<const FreeFit&>(fit); }

// A window's paths with free gains, and what the tests hold against them.
struct Finding {
  SharedWindow window;
  SharedFreeFit fit;
  Causes causes;
  std::string missing_axis = {};  // with that cause

  // Whether another search of its window may be made. One that has cost much and is flagged anyway
  // keeps the rest of its work for finding the cause.
  bool may_be_bettered() const {
    const bool lost = causes.is_poor() || fit->size() >= kMaxAutoPaths;
    return Work::share_spent() < (lost ? kHopelessShare : 1);
  }
};

// Searched from `warm`, if that has any paths, and from its nuisances if it has any.
Finding find_paths(const SharedWindow& window, const Options& options, const Start& warm);

}  // namespace gridless
