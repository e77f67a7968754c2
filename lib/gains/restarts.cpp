#include "gains/restarts.h"

#include <algorithm>
#include <cmath>

#include "gains/another_path.h"
#include "gains/convex_start.h"
#include "gains/error_model.h"
#include "gains/goodness_of_fit.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// With one axis: the top of the parabola through a peak and the grid points on either side of it.
Direction interpolated(const PathModel& paths, const RealVector& values, const Peak& peak) {
  const Index i = peak.place;
  if (paths.axes() > 1 || i == 0 || i + 1 == values.size()) return peak.direction;
  const Directions& grid = paths.arrival().grid;
  const double step = grid(i + 1) - grid(i), bend = 2 * values(i) - values(i - 1) - values(i + 1);
  const bool even = std::abs(grid(i) - grid(i - 1) - step) < 1e-9;
  if (!even || !(values(i) > std::max(values(i - 1), values(i + 1)))) return peak.direction;
  return peak.direction.array() + step * (values(i + 1) - values(i - 1)) / (2 * bend);
}

// The directions that lie most in a subspace, given the energy of the grid's responses along it.
Directions music_peaks(const WhitenedWindow& window, const RealVector& energies, Index count) {
  const PathModel& paths = window.paths();
  const RealVector shares = energies.array() / (paths.grid_energies(0).array() + 1e-300);
  const std::vector<Peak> found = paths.peaks({shares}, 0, count);
  Directions peaks(found.size(), paths.axes());
  for (Index k = 0; k < peaks.rows(); ++k) peaks.row(k) = interpolated(paths, shares, found[k]);
  return peaks;
}

// The grid's direction at which one more echo with this value explains most, if that is above
// `floor`.
std::optional<Peak> best_at(const WhitenedWindow& window, const Fit& fit, double value,
                            double floor) {
  const std::vector<Peak> peaks =
      window.paths().peaks(window.scan_at(free_fit(fit), value), floor, 1);
  return peaks.empty() ? std::nullopt : std::optional(peaks[0]);
}

// Whether the echoes' course couples a value with that of any of these paths.
bool is_taken(const Course& course, double value, const Directions& directions) {
  const RealVector taken = directions.rightCols(1);
  return std::any_of(taken.begin(), taken.end(),
                     [&](double other) { return course.lattice.are_coupled(value, other); });
}

class Explorer {
 public:
  Explorer(const FreeGains& gains, Search& search)
      : window_(gains.window),
        paths_(gains.paths),
        options_(gains.options),
        search_(search),
        table_(search.table),
        base_(table_.at(table_.least)),
        chance_(window_.least_share(base_->size() + 1, options_.false_alarm) *
                base_->residual_energy) {}

  void explore(const Start& warm) {
    const Index rows = paths_.rows();
    if (warm.size()) {
      search_.start_from(warm);
      if (search_.chosen() == warm.size() && !is_unsettled()) return;
    }
    const std::optional<Start> peaks = paths_.echoes()              ? echo_start()
                                       : paths_.is_receiver_alone() ? subspace_start()
                                                                    : peak_start();
    if (peaks) search_.start_from(*peaks);
    if (!peaks || is_unsettled()) start_convex(options_.method);
    if (paths_.echoes()) search_crowds();
    const SharedFit first = search_.best();
    // Where the rows are few, other starts may do better, unless these paths are the whole of the
    // signal subspace and leave only noise.
    const auto spans_signal = [&] {
      return peaks && peaks->size() == first->size() && !structure(window_, free_fit(*first));
    };
    if (first->size() > 1 && ((3 * first->size() > rows && !spans_signal()) || is_unsettled())) {
      offer_subspace_peaks(*first);
      search_.settle();
    }
    if (!is_unsettled()) return;
    // LRSCR takes the gains to be uncorrelated, and Dynamic-ANM does not.
    if (options_.method == Method::kAuto && window_.groups() == 1)
      start_convex(Method::kDynamicAnm);
    search_.settle(true);
    if (may_be_trapped()) {
      table_.grow_several(search_.paths.value_or(rows / (2 + paths_.axes())));
      search_.settle(true);
    }
  }

 private:
  const FreeFit& best() { return free_fit(*search_.best()); }
  bool has_structure() { return structure(window_, best()) > kTrappedShare * window_.energy; }

  // Whether the residual shows structure, or is too short to show any.
  bool is_unsettled() {
    if (window_.scan_cost() > kCostlyScan || Work::is_spent()) return false;
    // An echo hides from no scan, but few chains have high sidelobes.
    return (paths_.echoes() ? best().size() && paths_.ends()[0].dimensions < kFewChains
                            : window_.looks < kFewMeasurements && window_.energy < kFewValues) ||
           has_structure();
  }

  // Whether the rows are few, with a residual that could hide a better fit.
  bool may_be_trapped() {
    const Index rows = paths_.rows(), found = best().size();
    if (rows > kCrowdedRows) return false;
    if (window_.looks < 3) return 6 * found > rows || !found;
    return has_structure() || 3 * found > rows;
  }

  // The eigenvectors of the data with its nuisances taken out, the strongest last.
  Matrix components(const Fit& fit) const {
    return fit.nuisances.empty() ? window_.components()
                                 : window_.steadied(fit.nuisances)->components();
  }

  // MUSIC's peaks, one for each eigenvalue above the noise. Where the covariance has full rank that
  // is the quickest start, and as good as any.
  std::optional<Start> subspace_start() const {
    if (options_.method != Method::kAuto || options_.convex_solver) return std::nullopt;
    const std::optional<Guess> guess = eigenvalue_guess(window_);
    if (!guess) return std::nullopt;
    RealVector seen = RealVector::Zero(paths_.grid_size());
    paths_.add_energies(0, components(*base_).rightCols(guess->paths), seen);
    // This is mostly the fit that is reported, so it is taken to the end at once.
    Start start = base_->from(music_peaks(window_, seen, guess->paths), kFinalTolerance);
    start.residual = guess->noise * window_.energy;
    return start;
  }

  void add(Start& start, const Peak& peak) const {
    start = {start.with(peak.direction),
             std::max(start.residual - peak.value, 0.01 * base_->residual_energy)};
  }

  // The best direction at each strong value of the echoes' course, if there is any.
  std::optional<Start> echo_start() const {
    const auto strong =
        paths_.strongest(*paths_.echoes(), free_fit(*base_).residual, kMaxAutoPaths * kBranches);
    Start start = base_->from(Directions(0, paths_.axes()));
    for (const auto& [energy, value] : strong) {
      if (energy < kWeakAtom * strong[0].first) break;
      if (is_taken(*paths_.echoes(), value, start.directions)) continue;
      const std::optional<Peak> peak = best_at(window_, *base_, value, chance_);
      if (!peak) break;
      add(start, *peak);
    }
    return start.size() ? std::optional(start) : std::nullopt;
  }

  // The scan's peaks that are no sidelobes of higher ones, if each of them explains more than they
  // all leave.
  std::optional<Start> peak_start() const {
    if (paths_.rows() <= kCrowdedRows) return std::nullopt;
    const Falls& scan = window_.scan(free_fit(*base_));
    Start start = base_->from(Directions(0, paths_.axes()));
    std::vector<Vector> taken;  // each path's response, with the energy that it explains
    Matrix response;
    for (const Peak& peak :
         paths_.peaks(scan, std::max(chance_, kWeakAtom * scan.highest), kMaxAutoPaths)) {
      paths_.respond(peak.direction.transpose(), false, response);
      response.normalize();
      double leaked = 0;  // the most amplitude that the stronger paths' sidelobes can have here
      for (const Vector& other : taken) leaked += std::abs(other.dot(response.col(0)));
      if (2 * leaked > std::sqrt(peak.value)) continue;
      taken.push_back(std::sqrt(peak.value) * response);
      add(start, peak);
    }
    if (taken.empty()) return std::nullopt;
    // Noise and sidelobes can add up to a false peak, which would hide the path that it stands for.
    const SharedFreeFit fit = window_.fit(start);
    if (fit->residual_energy > fit->removal.minCoeff()) return std::nullopt;
    return fit->from(fit->directions);
  }

  // τ depends on the noise level, which eigenvalues or else a first descent give.
  void start_convex(Method method) {
    const bool convex = has_convex_form(window_);
    std::optional<Guess> guess =
        convex && method == options_.method ? eigenvalue_guess(window_) : std::nullopt;
    if (!guess) search_.settle();
    if (!convex) return;
    if (!guess) guess = Guess{best().noise(), best().size() + 2};
    const Atoms atoms =
        convex_atoms(window_, guess->noise, method, options_.convex_solver, guess->paths + 1);
    // Weak atoms are mostly the strong ones' sidelobes, and the search finds those that are not.
    Index strong = 0;
    while (strong < atoms.weights.size() && atoms.weights(strong) >= kWeakAtom * atoms.weights(0)) {
      ++strong;
    }
    search_.start_from({{atoms.directions.topRows(strong)}, guess->noise * window_.energy});
  }

  // Offers MUSIC's peaks, for each number of paths near this fit's that the data has rank for.
  void offer_subspace_peaks(const Fit& fit) {
    if (window_.groups() > 1 || window_.looks < 2 || !paths_.is_receiver_alone()) return;
    const double most = std::min(fit.size() + 1, window_.most_paths);
    const auto ranks = static_cast<Index>(std::min(most, window_.looks));
    const Matrix basis = components(fit);
    RealVector seen = RealVector::Zero(paths_.grid_size());
    for (Index rank = 1; rank <= ranks; ++rank) {
      paths_.add_energies(0, basis.middleCols(basis.cols() - rank, 1), seen);
      if (rank >= std::max<Index>(fit.size() - 2, 2)) {
        table_.offer_inside(fit.from(music_peaks(window_, seen, rank)));
      }
    }
  }

  // Whether the best fit has many paths for the chains at an echo's place, or leaves more there
  // than a calibrated array's error would.
  bool may_be_trapped_at(const Direction& echo) {
    const SharedFit fit = search_.best();
    const double count = paths_.coupled_with(echo, fit->directions).size(), value = echo.tail(1)(0);
    if (count > 1 && 3 * count > paths_.ends()[0].dimensions) return true;
    const double floor = window_.least_share(fit->size() + 1, kErrorRate) * fit->residual_energy;
    const double energy = paths_.echoes()->fold(free_fit(*base_).residual, value, 0).squaredNorm();
    return best_at(window_, *fit, value, std::max(floor, kMissedShare / 2 * energy)).has_value();
  }

  // A better fit at one echo changes what is left at those beside it. One that is still poor,
  // though sound at some echo, is searched more broadly: an error of the array would spoil them
  // all.
  void search_crowds() {
    for (Index pass = 0, seen = -1; pass < 2 && seen != table_.version(); ++pass) {
      seen = table_.version();
      search_each_crowd(1);
    }
    if (fault_of(window_, best(), options_) == Cause::kNone) return;
    const Directions echoes = best().directions;
    for (Index k = 0; k < echoes.rows(); ++k) {
      if (!may_be_trapped_at(echoes.row(k))) return search_each_crowd(kTries);
    }
  }

  // Paths at one echo's place are told apart by the chains alone, in one snapshot. Where those are
  // few, the highest peak is often no path. Nor is it between the high sidelobes of two places.
  void search_each_crowd(Index breadth) {
    const double chains = paths_.ends()[0].dimensions;
    if (window_.scan_cost() * kBeamWidth > kCostlyScan) return;
    Directions searched(0, paths_.axes());
    for (Index k = table_.least; k < search_.against_noise(); ++k) {
      if (search_.is_narrowed() || crowds_effort_ > kMostEffort || Work::is_spent()) return;
      const SharedFit fit = table_.at(search_.against_noise());
      const Direction echo = fit->directions.row(k);
      if (!paths_.coupled_with(echo, searched).empty()) continue;
      std::vector<Index> crowd = paths_.coupled_with(echo, fit->directions);
      crowd.erase(crowd.begin(), std::lower_bound(crowd.begin(), crowd.end(), table_.least));
      const bool fringed = std::any_of(crowd.begin(), crowd.end(), [&](Index l) {
        return free_fit(*fit).overlap(l) > kApart &&
               paths_.echoes()->lattice.beams_apart(
                   echo.tail(1)(0), fit->directions.rightCols(1)(l)) > Lattice::kMainLobe;
      });
      const auto count = static_cast<Index>(crowd.size());
      // Two wrong paths can explain most of two true ones through few chains, and leave no peak.
      const bool trapped = (count > 1 && 4 * count > chains) ||
                           (6 * (count + 1) > chains && may_be_trapped_at(echo));
      if (!trapped && !fringed) continue;
      searched = stacked(searched, echo.transpose());
      const Index most = fringed ? count : std::min<Index>(count + 2, 0.7 * chains);
      offer_search_among(free_fit(*fit), crowd, std::min(most, kLookAhead), breadth);
      search_.settle();
      k = table_.least - 1;  // the fit may have changed
    }
  }

  // Offers the fits in which a beam search has replaced some of a fit's paths by up to `count`. It
  // runs on those paths' signal alone, with the others held.
  void offer_search_among(const FreeFit& fit, const std::vector<Index>& replaced, Index count,
                          Index breadth) {
    std::vector<Index> others;
    Matrix data = fit.residual;
    for (Index k = 0; k < fit.size(); ++k) {
      if (!std::count(replaced.begin(), replaced.end(), k)) {
        others.push_back(k);
        continue;
      }
      for (Index g = 0; g < paths_.groups(); ++g) {
        paths_.group(data, g) +=
            paths_.group(fit.responses, g).col(k) * fit.gains[g].col(k).adjoint();
      }
    }
    const WhitenedWindow alone(window_, window_.variant, data, window_.counts);
    const FreeGains gains(alone, options_);
    FitTable local(gains, count, {alone.no_paths(), data.squaredNorm()});
    local.grow_several(local.most, breadth);
    for (Index size = 1; local.has(size); ++size) {
      Start start = fit.from(stacked(rows_of(fit.directions, others), local.at(size)->directions));
      start.residual = local.at(size)->residual_energy;
      table_.offer_inside(start);
    }
    crowds_effort_ += local.effort();
  }

  const WhitenedWindow& window_;
  const PathModel& paths_;
  const Options& options_;
  Search& search_;
  FitTable& table_;
  const SharedFit base_;
  const double chance_;       // what noise gives one more path beside the base
  double crowds_effort_ = 0;  // of the searches among paths that share an echo's place
};

}  // namespace

void FreeGains::explore(Search& search, const Start& warm) const {
  Explorer(*this, search).explore(warm);
}

SharedFit with_weak_echoes(const FreeGains& gains, Search& search) {
  const WhitenedWindow& window = gains.window;
  const Course* course = gains.paths.echoes();
  SharedFit fit = search.best();
  while (course && fit->size() && fit->size() < search.table.most && !Work::is_spent()) {
    const double chance =
        window.least_share(fit->size() + 1, gains.options.false_alarm) * fit->residual_energy;
    if (kGridMargin * window.scan(free_fit(*fit)).highest < chance) break;
    std::optional<Peak> peak;
    for (const auto& [energy, value] :
         gains.paths.strongest(*course, free_fit(*fit).residual, window.size)) {
      if (is_taken(*course, value, fit->directions)) continue;
      peak = best_at(window, *fit, value, chance / kGridMargin);
      break;
    }
    if (!peak) break;
    const SharedFit more = search.table.refit({fit->with(peak->direction), fit->residual_energy});
    if (!are_echoes(gains.paths, free_fit(*fit), free_fit(*more)) ||
        !gains.adds_paths(fit.get(), *more)) {
      break;
    }
    fit = more;
  }
  return fit;
}

bool has_convex_form(const WhitenedWindow& window) {
  return window.paths().is_receiver_alone() && !window.paths().arrival().front.is_curved() &&
         !window.variant && window.nuisances().empty();
}

}  // namespace gridless
