// What the search needs of a model of the paths' gains.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "model/path_model.h"
#include "search/constants.h"
#include "search/options.h"
#include "search/report.h"

namespace gridless {

// Parameters that all paths share, with the factor that they belong to: see gains/nuisance.h.
class Nuisance;
struct Shared {
  std::shared_ptr<const Nuisance> kind;
  RealVector values;
};
using Nuisances = std::vector<Shared>;

// All that a descent moves. A likelihood leaves empty what it does not fit.
struct Parameters {
  Directions directions;
  RealVector variances = {}, powers = {};  // of each path: of its azimuth within it, and its gain
  RealVector noise_levels = {};
  Nuisances nuisances = {};

  Index size() const { return directions.rows(); }

  Parameters only(const std::vector<Index>& paths) const;
  Parameters without(Index path) const;
  Parameters with(const Direction& direction, double variance = 0, double power = 0) const;

  // With one path as two halves, this far to either side of it along an axis. The second is last.
  Parameters split(const PathModel& paths, Index path, Index axis, double half) const;
};

// Where a descent starts, the residual's energy to expect, and where to stop.
struct Start : Parameters {
  Start(Parameters from, double energy, double until = kSearchTolerance)
      : Parameters(std::move(from)), residual(energy), tolerance(until) {}

  double residual;
  double tolerance;  // in noise powers
};

// A maximum of a likelihood. Each likelihood adds what its own tests need.
struct Fit : Parameters {
  virtual ~Fit() = default;

  double cost = 0;             // lower is likelier
  double residual_energy = 0;  // of the data less the paths, where the likelihood has one
  double tolerance = 0;        // that the descent stopped at
  double effort = 0;           // the products in one of its steps, where those limit the search

  // A start near this fit.
  Start from(Directions others, double until = kSearchTolerance) const;
};

using SharedFit = std::shared_ptr<Fit>;

// The paths of a window, and what the tests hold against them.
struct Found {
  SharedFit fit;
  Causes causes;
  std::vector<SharedFit> rivals = {};  // for the third test
};

// Which moves are still worth making about some number of paths, once the plain ones are made.
struct Breadth {
  Index tries;                  // starts for each addition and removal; 0 for none
  Index last;                   // the most paths to add to
  std::optional<Index> shaken;  // the paths of this count and the next are tried elsewhere
};

class Search;

class Likelihood {
 public:
  virtual ~Likelihood() = default;

  // The nearest maximum, within the limits or else the arrays' domains.
  virtual SharedFit fit(const Start& start, const Limits& limits) const = 0;
  SharedFit fit(const Start& start) const { return fit(start, paths.domain(start.directions)); }

  // A figure that compares fits of any number of paths, lower being better, and the least gain in
  // it that is more than the same maximum reached more closely.
  virtual double score(const Fit& fit) const = 0;
  virtual double margin(const Fit& fit) const = 0;

  // How much worse a fit is than another, in noise powers. The array's error counts as noise.
  virtual double loss(const Fit& fit, const Fit& other) const = 0;

  // Up to `count` starts with one more path, the most promising first, in any sector.
  virtual std::vector<Start> additions(const Fit& fit, Index count,
                                       const std::optional<Sector>& sector) const = 0;

  // About `count` starts without one of the paths from `first` on, the least needed first.
  virtual std::vector<Start> removals(const Fit& fit, Index first, Index count) const = 0;

  // Other places where a path may fit as well, beside its mirror images.
  virtual std::vector<Direction> aliases(const Fit& fit, Index path) const = 0;

  // Whether it matters where among those the path lies.
  virtual bool is_decisive(const Fit& /*fit*/, Index /*path*/) const { return true; }

  // The first test: whether `fit` has paths that the best fit of `fewer` lacks. Without `fewer`,
  // whether every path passes so clearly that no such fit need be made.
  virtual bool adds_paths(const Fit* fewer, const Fit& fit) const = 0;

  // Whether a fit of no path leaves so much that the strongest direction is due, trusted or not.
  virtual bool leaves_signal(const Fit& /*empty*/) const { return false; }

  // Gives a search its starts, first `warm` if that has paths, until no more are likely to help.
  virtual void explore(Search& search, const Start& warm) const = 0;
  virtual bool is_worth_growing(Search& search, Index count) const = 0;
  virtual Breadth breadth(Search& search) const = 0;

  // The fit to report of a search that is over, with the second test's verdict.
  virtual Found conclude(Search& search) const = 0;

  // The standard deviation of each path on each axis.
  virtual RealMatrix deviations(const Fit& fit) const = 0;

  // The fit's paths in its own order, with the error bars of `doubted`. The paths of a `poor` fit
  // are not judged one by one.
  virtual Report describe(const Fit& fit, const Fit& doubted, bool poor) const = 0;

  const PathModel& paths;
  const Options& options;
  const Index most_paths;  // that leave something to judge them by

 protected:
  Likelihood(const PathModel& model, const Options& asked, Index most)
      : paths(model), options(asked), most_paths(most) {}
};

}  // namespace gridless
