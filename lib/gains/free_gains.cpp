#include "gains/free_gains.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "gains/another_path.h"
#include "gains/convex_start.h"
#include "gains/error_model.h"
#include "gains/goodness_of_fit.h"
#include "gains/restarts.h"
#include "numerics/hermitian.h"
#include "search/ambiguity.h"

namespace gridless {
namespace {

// A label for each path, shared by those that keep their cross terms.
//
// |ρ|² is Beta(1, T − 1) for independent gains, so one measurement shows no correlation. Paths that
// overlap belong together, as only their sum is well known. A chain of pairs is one family: to zero
// a term within it would leave no covariance.
std::vector<Index> families(const FreeFit& fit, double count) {
  const Matrix& scatter = fit.gain_scatter;
  const double chance = 1e-9 - std::expm1(std::log(kFlagRate) / std::max(count - 1, 1e-9));
  std::vector<Index> labels;
  for (Index k = 0; k < fit.size(); ++k) {
    labels.push_back(k);
    for (Index m = 0; m < k; ++m) {
      if (std::norm(scatter(k, m)) > chance * scatter(k, k).real() * scatter(m, m).real() ||
          std::min(fit.overlap(k), fit.overlap(m)) > kCrowded) {
        std::replace(labels.begin(), labels.end(), Index{labels[m]}, k);
      }
    }
  }
  return labels;
}

// Cross terms that are only chance are zero.
Matrix gain_covariance(const WhitenedWindow& window, const FreeFit& fit) {
  // Between two arrays the gains themselves are reported, and their powers must agree with them.
  const double noise = window.paths().ends().size() == 1 ? fit.noise() : 0;
  Matrix covariance = fit.gain_scatter - noise * fit.gain_noise;
  const std::vector<Index> labels = families(fit, window.looks);
  bool coupled = false;
  for (Index k = 0; k < fit.size(); ++k) {
    covariance(k, k) = std::max(covariance(k, k).real(), 1e-3 * fit.gain_scatter(k, k).real());
    for (Index m = 0; m < k; ++m) {
      coupled |= labels[k] == labels[m];
      if (labels[k] != labels[m]) covariance(k, m) = covariance(m, k) = 0;
    }
  }
  if (coupled) covariance = outer(square_root(covariance));
  return window.power / window.counts.sum() * covariance;
}

// Adds the grid's peaks whose response is nearly that of a path, at one place on the courses.
void add_alike(const PathModel& paths, const FreeFit& fit, Index path, const Direction& place,
               std::vector<Direction>& found) {
  auto add = [&](const Direction& direction) {
    if (paths.beams_apart(direction, fit.directions.row(path)) > 1) found.push_back(direction);
  };
  if (const PairScan* pairs = paths.kronecker()) {
    for (Index at : pairs->alike(place, kAlike, kCandidates)) add(paths.grid_direction(at));
    return;
  }
  RealVector shared = RealVector::Zero(paths.grid_size()), seen;
  for (Index g = 0; g < paths.groups(); ++g) {
    seen.setZero(shared.size());
    paths.add_energies(g, paths.folded(g, paths.group(fit.responses, g).col(path), place), seen);
    shared.array() += seen.array() / (paths.grid_energies(g).array() + fit.ridge);
  }
  Scan scan;
  scan.raise(std::move(shared), place.tail(paths.courses().size()));
  const double floor = kAlike * fit.responses.col(path).squaredNorm();
  for (const Peak& peak : paths.peaks(std::move(scan), floor, kCandidates)) add(peak.direction);
}

}  // namespace

double FreeGains::loss(const Fit& fit, const Fit& other) const {
  return std::expm1(fit.cost - other.cost) * other.residual_energy /
         (shows_error(window, free_fit(other), kErrorRate) ? error_level(window, free_fit(other))
                                                           : free_fit(other).noise());
}

std::vector<Start> FreeGains::additions(const Fit& fit, Index count,
                                        const std::optional<Sector>& sector) const {
  const Falls& falls = window.scan(free_fit(fit));
  Scan scan = falls;
  // A sector narrower than the grid's step takes any peak to its edge.
  for (Index i = 0; sector && i < scan.values.size(); ++i) {
    if (!sector->contains(paths.grid_direction(i)(0))) scan.values(i) *= 1e-9;
  }
  std::vector<Peak> peaks = paths.peaks(std::move(scan), 0, count);
  if (peaks.empty()) peaks.push_back({paths.grid_direction(0), 0});
  const double expected = std::max(fit.residual_energy - falls.highest, 0.01 * fit.residual_energy);
  std::vector<Start> starts;
  for (const Peak& peak : peaks) starts.emplace_back(fit.with(peak.direction), expected);
  return starts;
}

// The path that explains least, and the one that a neighbour best replaces.
std::vector<Start> FreeGains::removals(const Fit& any, Index first, Index /*count*/) const {
  const FreeFit& fit = free_fit(any);
  std::vector<Start> starts;
  for (Index path : descending(-fit.removal)) {
    if (path < first || !(starts.empty() || fit.overlap(path) > kCrowded)) continue;
    starts.emplace_back(fit.without(path), fit.residual_energy + fit.removal(path));
    if (fit.overlap(path) > kCrowded) break;
  }
  return starts;
}

// Places with wide gaps have grating lobes on their course too.
std::vector<Direction> FreeGains::aliases(const Fit& fit, Index path) const {
  const Direction own = fit.directions.row(path);
  std::vector<Direction> found;
  add_alike(paths, free_fit(fit), path, own, found);
  Index axis = paths.first_course_axis();
  for (const SharedCourse& course : paths.courses()) {
    Direction other = own;
    for (double value : course->lattice.aliases(own(axis), kAlike)) {
      other(axis) = value;
      add_alike(paths, free_fit(fit), path, other, found);
    }
    ++axis;
  }
  return found;
}

bool FreeGains::adds_paths(const Fit* fewer, const Fit& fit) const {
  return fewer ? has_more_paths(window, free_fit(*fewer), free_fit(fit), options)
               : has_plain_paths(window, free_fit(fit), options);
}

bool FreeGains::leaves_signal(const Fit& empty) const {
  return misfit(window, free_fit(empty)).stray > kUsableStray * window.energy;
}

bool FreeGains::is_promising(const Fit& fit) const {
  const Falls& scan = window.scan(free_fit(fit));
  const double fall = scan.mean + kGridMargin * (scan.highest - scan.mean);
  return fall > window.least_share(fit.size() + 1, options.false_alarm) * fit.residual_energy;
}

// Independent paths may hide each other, however many there are. Error gives coherent ones. Echoes
// hide nothing.
bool FreeGains::is_worth_growing(Search& search, Index count) const {
  const SharedFit fit = search.table.at(count);
  return is_promising(*fit) &&
         (count < kLookAhead || count < search.chosen() + kLookAhead ||
          (!paths.echoes() && independent_sources(window, free_fit(*fit)) >= count - 1));
}

// Whether a path that lowers the residual by this much is too strong to be left out.
bool FreeGains::is_missed(const Fit& fit, double fall) const {
  return fall > std::max(kMissedShare * window.signal(free_fit(fit)),
                         4 * free_fit(fit).noise() * window.looks);
}

Found FreeGains::conclude(Search& search) const {
  const SharedFit best = search.paths ? search.best() : with_weak_echoes(*this, search);
  const Index count = best->size();
  Found found{best, fault_of(window, free_fit(*best), options)};
  if (search.paths) {
    found.causes.add(
        Cause::kMorePaths,
        search.is_path(count + 1) &&
            is_missed(*best, best->residual_energy - search.table.at(count + 1)->residual_energy));
    found.fit = likeliest(search, found.causes.is_poor());
  } else {
    found.causes.add(Cause::kUnexplained, count == 1 && !search.is_path(1));
  }
  if (const SharedFit rough = found.fit; rough->tolerance > kFinalTolerance) {
    found.fit = search.table.refit(rough->from(rough->directions, kFinalTolerance));
    free_fit(*found.fit).misfit = free_fit(*rough).misfit;  // the last step gains next to nothing
  }
  if (best == search.best()) found.rivals = search.table.rivals(count);
  return found;
}

// With the number of paths given, the best fit is reported unless its last path is in doubt. The
// highest noise peak on the whole circle outscores a path that hides beside another, so such a pair
// needs only local evidence. And among fits that noise or error cannot rank, the user wants the
// strongest paths, which the convex problem knows.
SharedFit FreeGains::likeliest(Search& search, bool poor) const {
  const FitTable& table = search.table;
  const SharedFit fit = search.best();
  const Index count = fit->size();
  if (count < table.least + 2 || (search.is_path(count) && !poor)) return fit;
  if (!poor && table.has(count - 1)) {
    const SharedFit fewer = table.at(count - 1);
    const SharedFit pair = score(*fit) > score(*fewer) ? table.split(*fewer) : nullptr;
    if (pair &&
        -std::expm1(pair->cost - fewer->cost) > window.least_share(count, kSplitChance, false)) {
      return pair;
    }
  }
  if (paths.arrival().sector || !has_convex_form(window)) return fit;
  const Atoms atoms = convex_atoms(window, free_fit(*fit).noise(), options.method,
                                   options.convex_solver, count + 3);
  if (atoms.weights.size() < count) return fit;
  const SharedFit rival = table.refit(fit->from(atoms.directions.topRows(count)));
  const double worse = std::expm1(rival->cost - fit->cost) * fit->residual_energy;
  return worse < 2 * std::sqrt(window.scan(free_fit(*fit)).variance) ? rival : fit;
}

// The array's error, which is told or else judged, counts as noise that does not average out.
RealMatrix FreeGains::deviations(const Fit& any) const {
  const FreeFit& fit = free_fit(any);
  const RealVector unit = unit_variances(paths, fit);
  RealMatrix variances = RealView(unit.data(), fit.size(), paths.axes());
  const double noise = fit.noise() * widening(fit.freedom);
  for (Index e = 0; e < static_cast<Index>(paths.ends().size()); ++e) {
    const End& end = paths.ends()[e];
    const Eigen::ArrayXd error = error_powers(window, fit, e, options.array_error);
    auto own = variances.middleCols(end.first_axis, end.axes()).array();
    own = own * noise + (own.colwise() * error).max(end.aperture->table_variance).eval();
    if (!e) variances.rightCols(paths.courses().size()).array().colwise() *= noise + error;
  }
  return as_deviations(paths, fit.directions, variances);
}

Report FreeGains::describe(const Fit& any, const Fit& doubted, bool poor) const {
  const FreeFit& fit = free_fit(any);
  Report all{fit.directions, deviations(doubted), gain_covariance(window, fit),
             std::sqrt(window.power) * fit.gains[0].row(0).adjoint()};
  const double needed =
      options.paths && !poor && fit.size()
          ? std::min(window.least_share(fit.size(), options.false_alarm), 1 - 1e-3)
          : 0;
  all.faint = fit.removal.array() < needed * (fit.removal.array() + fit.residual_energy);
  all.strong = fit.removal.unaryExpr([&](double fall) { return is_missed(fit, fall); });
  for (Index k = 0; k < fit.size(); ++k) {
    // A lone path that chance could explain may be anywhere, however sharp its peak.
    if (all.faint(k) && fit.overlap(k) < kCrowded)
      all.deviations.row(k).setConstant(kUnknownDeviation);
  }
  return all;
}

// A path outside the sector still reaches the array, so the whole circle is counted first.
Finding find_paths(const SharedWindow& window, const Options& options, const Start& warm) {
  if (options.paths && (*options.paths < 1 || *options.paths > window->most_paths)) {
    throw std::invalid_argument("the window cannot show that many paths");
  }
  const FreeGains likelihood(*window, options);
  Search search(likelihood, window->paths().arrival().sector ? std::nullopt : options.paths,
                {warm.only({}), window->energy});
  likelihood.explore(search, warm);
  const Found found = found_by(search);
  return {window, std::static_pointer_cast<FreeFit>(found.fit), found.causes};
}

}  // namespace gridless
