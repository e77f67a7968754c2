#include "nuisances/symbol_start.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <unsupported/Eigen/FFT>

#include "numerics/significance.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// Each column moved up by its lag, around the end.
RealMatrix rolled(const RealMatrix& columns, const std::vector<Index>& lags) {
  RealMatrix result(columns.rows(), columns.cols());
  for (Index c = 0; c < columns.cols(); ++c) {
    const double* first = &columns(0, c);
    std::rotate_copy(first, first + (lags[c] & (columns.rows() - 1)), first + columns.rows(),
                     &result(0, c));
  }
  return result;
}

// Moves each column in turn to where it best matches the `merit` of the others' sum. With `fresh`
// they join that sum one by one.
template <class Merit>
void align(const RealMatrix& values, bool fresh, Merit merit, std::vector<Index>& lags) {
  thread_local Eigen::FFT<double> planned({}, Eigen::FFT<double>::Unscaled);
  const Index count = values.rows();
  RealMatrix aligned = rolled(values, lags) * !fresh;
  RealVector total = aligned.rowwise().sum();
  Vector own(count), others(count), work(count);
  const std::vector<Index> order = descending(values.colwise().sum());
  for (Index pass = 0, moved = 1; pass < kTries && moved; ++pass) {
    moved = fresh && !pass;
    for (Index symbol : order) {
      total -= aligned.col(symbol);
      planned.inv(own.data(), (work = values.col(symbol)).data(), count);
      planned.inv(others.data(), (work = merit(total.array()).matrix()).data(), count);
      planned.inv(work.data(), (own = own.conjugate().cwiseProduct(others)).data(), count);
      Index best = 0;
      work.real().maxCoeff(&best);
      best = (best + count / 2) % count - count / 2;
      moved += std::exchange(lags[symbol], best) != best;
      total += aligned.col(symbol) = rolled(values.col(symbol), {best});
    }
  }
}

// How many rows each column lags the others. The profiles are powers over the noise.
//
// Taps that fade from beam to beam are likeliest where Σ log(mean profile) is least. The descent
// starts from matching logarithms, in which a weak path counts nearly as much as a strong one.
std::vector<Index> lags_of(const RealMatrix& profiles, double rows_a_tap) {
  const std::vector<Index> none(profiles.cols());
  std::vector<Index> lags = none;
  align((profiles.array() / 2).max(1).log(), true, [](const auto& total) { return total; }, lags);
  align(
      profiles, false, [&](const auto& total) { return -(total + profiles.cols()).inverse(); },
      lags);
  const auto cost = [](const RealMatrix& own) {
    return own.rowwise().mean().array().log1p().sum();
  };
  // The lags must gain more than a unit of log-likelihood for each symbol.
  return cost(profiles) - cost(rolled(profiles, lags)) > rows_a_tap ? lags : none;
}

// The most that one path explains of values at the nodes, on any courses that are left.
double most_explained(const PathModel& paths, const Matrix& values, bool turning) {
  if (turning) return paths.courses()[0]->energies(paths, values).maxCoeff();
  RealVector explained = RealVector::Zero(paths.grid_size()), seen;
  for (Index g = 0; g < paths.groups(); ++g) {
    seen.setZero(explained.size());
    paths.add_energies(g, paths.at_nodes(values, g), seen);
    explained.array() += seen.array() / (paths.grid_energies(g).array() + 1e-300);
  }
  return explained.maxCoeff();
}

// The directions that suit a tap's magnitudes best, as what each explains if the phases are free,
// and its sums in each span.
std::multimap<double, Matrix> by_magnitude(const PathModel& paths, const Matrix& tap,
                                           std::size_t count) {
  std::multimap<double, Matrix> best;
  RealMatrix totals;
  paths.visit_spans(tap, [&](Index /*place*/, const Matrix& sums) {
    totals.setZero(paths.groups(), sums.cols());
    for (Index s = 0; s < sums.rows(); ++s) {
      totals.row(paths.spans()[s].group) += sums.row(s).cwiseAbs2().cwiseSqrt();
    }
    if (best.size() < count || totals.squaredNorm() > best.begin()->first)
      best.emplace(totals.squaredNorm(), sums);
    if (best.size() > count) best.erase(best.begin());
    return best.size() < count ? 0 : best.begin()->first;
  });
  return best;
}

}  // namespace

std::vector<Symbol> symbols_of(const WhitenedWindow& window) {
  std::vector<Symbol> symbols;
  window.paths().each_group([&](Index /*group*/, Index begin, Index end) {
    for (Index t = 0; t < window.data().cols(); ++t) {
      for (Index s = begin; s < end; ++s) symbols.push_back({s, t});
    }
  });
  return symbols;
}

Alignment align_symbols(const WhitenedWindow& window) {
  const PathModel& paths = window.paths();
  const Subcarriers& band = *window.model->setup->band;
  const std::vector<Symbol> symbols = symbols_of(window);
  const Index count = symbols.size(), delays = band.grid.size();
  RealMatrix profiles(delays, count);
  std::vector<double> levels;
  for (Index i = 0; i < count; ++i) {
    const Span& span = paths.spans()[symbols[i].span];
    profiles.col(i) =
        band.energies(paths, span.rows_of(window.data(), paths.run()).col(symbols[i].column)) /
        span.size;
    if (profiles.col(i).any())
      levels.insert(levels.end(), &profiles(0, i), &profiles(0, i) + delays);
  }
  const double terms = paths.spans()[0].size * band.envelopes(), heard = levels.size() / delays;
  const double mean = median(levels) * terms / gamma_quantile(terms, 0.5) + 1e-300;
  profiles /= mean;
  Alignment found{RealVector::Zero(count), {}, false, {}, mean / band.envelopes()};
  found.timed = profiles.colwise().maxCoeff().array() * terms >
                gamma_quantile(terms, 1 - kFlagRate / levels.size());
  found.strong = 2 * found.timed.count() > heard;
  const std::vector<Index> lags =
      found.strong ? lags_of(profiles, 1.0 * delays / paths.run()) : std::vector<Index>(count);
  for (Index i = 0; i < count; ++i) found.lags(i) = found.timed(i) * 2 * kPi * lags[i] / delays;

  const RealVector common = rolled(profiles, lags).rowwise().sum().array() / heard - 1;
  for (Index n : descending(common)) {
    if (!found.taps.empty() &&
        (common(n) < kWeakestTap * common.maxCoeff() || found.taps.size() == kTaps))
      break;
    if (common(n) >= std::max(common((n + 1) % delays), common((n + delays - 1) % delays))) {
      found.taps.push_back(band.grid.at(n));
    }
  }
  return found;
}

Vector symbol_phases(const WhitenedWindow& window, const std::vector<double>& delays) {
  const PathModel& paths = window.paths();
  const SharedWindow steady = window.steadied(window.nuisances());
  std::vector<Matrix> taps;
  for (double delay : delays)
    taps.push_back(window.model->setup->band->fold(steady->data(), delay, 0));
  const bool turning = paths.courses().size() > !taps.empty();
  if (taps.empty()) taps.push_back(steady->data());
  const double tried = std::clamp(
      10 * kCostlyScan / (window.scan_cost() * taps.size() * taps.size()), 1.0, kTriedPhases);
  double most = -1;
  Matrix best;
  for (const Matrix& tap : taps) {
    for (const auto& [own, sums] : by_magnitude(paths, tap, taps.size() > 1 ? tried : 1)) {
      const Matrix back = sums.array().conjugate() / (sums.array().abs() + 1e-300);
      double explained = own;
      for (const Matrix& other : taps) {
        if (&other == &tap || Work::is_spent()) continue;
        Matrix turned = other;
        for (Index s = 0; s < back.rows(); ++s) {
          paths.spans()[s].rows_of(turned, paths.nodes()).array().rowwise() *= back.row(s).array();
        }
        explained += most_explained(paths, turned, turning);
      }
      if (explained > most) most = explained, best = sums;
    }
  }
  const std::vector<Symbol> symbols = symbols_of(window);
  Vector phases(symbols.size());
  for (Index i = 0; i < phases.size(); ++i) phases(i) = best(symbols[i].span, symbols[i].column);
  return phases;
}

bool are_scattered(const WhitenedWindow& window, const Vector& phases) {
  const std::vector<double>& times = window.model->sweep_times;
  const auto side = static_cast<Index>(
      std::min(2 * (times.back() - times.front()) / median_gap(times) + 2, 4.0 * times.size()));
  RealVector steady = RealVector::Zero(2 * side);
  double free = 0;
  const Complex* next = phases.data();
  window.paths().each_group([&](Index /*group*/, Index begin, Index end) {
    const Spectrum turns(-window.paths().times(begin, end), kPi / (side * median_gap(times)), -side,
                         2 * side);
    for (Index t = 0; t < window.data().cols(); ++t, next += end - begin) {
      turns.add_energies(next, steady);
      free += std::pow(Eigen::Map<const Vector>(next, end - begin).cwiseAbs().sum(), 2);
    }
  });
  return steady.maxCoeff() < kSteadyShare * free;
}

}  // namespace gridless
