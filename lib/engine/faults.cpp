#include "engine/faults.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

// Each chain's mean power for weights of unit norm.
struct ChainPowers {
  ChainPowers(const Setup& setup, const std::vector<Measurements>& groups)
      : weights(RealVector::Zero(setup.chains())), powers(weights) {
    for (std::size_t g = 0; g < groups.size(); ++g) {
      const RealVector energies = groups[g].energies();
      const Index slots = setup.matrices.size() > 1 ? setup.groups.at(g).size() : 1;
      if (energies.size() != slots * setup.chains()) {
        throw std::invalid_argument("a group's values do not fit its layout");
      }
      for (Index s = 0; s < slots; ++s) {
        powers += energies.segment(s * setup.chains(), setup.chains());
        weights += groups[g].count * setup.row_energies[setup.groups[g][s].matrix];
        count += groups[g].count;
      }
    }
    powers.array() /= weights.array() + 1e-300;
    // Where most chains are exactly zero, those are the dead ones.
    typical = std::max(median({powers.begin(), powers.end()}), 1e-200 * powers.maxCoeff());
  }

  // Whether a chain has under this share of a power, and less than chance allows. Fading makes deep
  // nulls far more often than noise does, so the rate is the square of the usual one.
  bool is_below(Index chain, double due, double most) const {
    const double share = powers(chain) / due, looks = std::max(count, 1.0);
    return weights(chain) > 0 && share < most &&
           (!share || 1 - gamma_tail(share * looks, looks) < kFlagRate * kFlagRate);
  }

  RealVector weights, powers;
  double count = 0, typical;
};

// The signal's part of those powers, as the fit would have it in a sound receiver.
RealVector due_signals(const WhitenedWindow& window, const FreeFit& fit) {
  const Setup& setup = *window.model->setup;
  const Matrix steering =
      setup.arrival().steering(fit.directions.leftCols(setup.arrival().front.axes()));
  const Matrix scatter =
      fit.gain_scatter.cwiseProduct(window.paths().coherence(fit.directions).conjugate());
  RealVector signal = RealVector::Zero(setup.chains()), weights = signal;
  for (std::size_t i = 0; i < setup.matrices.size(); ++i) {
    const Matrix heard = product(setup.matrices[i], steering);
    signal += product(heard, scatter).cwiseProduct(heard.conjugate()).real().rowwise().sum();
    weights += setup.row_energies[i];
  }
  return window.power * signal.array() / (window.counts.sum() * weights.array() + 1e-300);
}

// The one element that a chain is always wired to, or −1.
Index element_of(const Setup& setup, Index chain) {
  RealVector wired = RealVector::Zero(setup.elements());
  for (const Matrix& matrix : setup.matrices) wired += matrix.row(chain).cwiseAbs2();
  Index element = 0;
  wired.maxCoeff(&element);
  return (wired.array() > 0).count() == 1 ? element : -1;
}

// A dead chain is named as its element, where it has one.
void set_gain(Health& health, const Setup& setup, Index chain, double gain) {
  const Index element = element_of(setup, chain);
  health.chain_gains(chain) = element >= 0 && !gain ? 1 : gain;
  if (element >= 0) health.element_gains(element) = gain > 0;
}

// Whether the other chains predict most of this one's power, and more than by chance.
bool is_predictable(const Setup& setup, const std::vector<Measurements>& groups, Index chain) {
  const auto shorter = [](const auto& a, const auto& b) { return a.count < b.count; };
  const Measurements& seen = *std::max_element(groups.begin(), groups.end(), shorter);
  if (!seen.is_covariance) return false;
  Matrix covariance = seen.values.topLeftCorner(setup.chains(), setup.chains());
  const RealVector scales = (covariance.diagonal().real().array() + 1e-300).rsqrt();
  covariance = scales.asDiagonal() * covariance * scales.asDiagonal();
  covariance.diagonal().setOnes();
  const double share = 1 - unpredictable_shares(covariance)(chain);
  return share > 0.5 && beta_tail(share, setup.chains() - 1, seen.count) < kFlagRate;
}

}  // namespace

std::vector<Measurements> narrowband(const Setup& setup, const std::vector<Measurements>& groups) {
  const bool repeats = setup.matrices.size() == 1 && setup.groups[0].size() > 1;
  std::vector<Measurements> all;
  for (const Measurements& seen : groups) {
    if (setup.run() == 1 && !repeats) break;
    if (seen.is_covariance || seen.values.rows() % (setup.run() * setup.chains())) {
      throw std::invalid_argument("a group's values do not fit its layout");
    }
    Matrix values = as_snapshots(seen.values, setup.run());
    if (setup.matrices.size() == 1) values.resize(setup.chains(), values.size() / setup.chains());
    const double count = values.cols();
    all.push_back({count, false, values, {}, values.cwiseAbs2().squaredNorm() / count, {}});
    if (values.rows() > values.cols()) continue;
    all.back().is_covariance = true;
    all.back().values = outer(values).transpose() * (1 / count);
  }
  return all;
}

Health without_quiet_chains(const Setup& setup, const std::vector<Measurements>& groups) {
  Health health(setup);
  if (setup.departure) return health;  // a sweep of both ends' beams has nulls everywhere
  const ChainPowers seen(setup, groups);
  for (Index m = 0; m < setup.chains(); ++m) {
    if (seen.is_below(m, seen.typical, kQuiet) && !is_predictable(setup, groups, m)) {
      set_gain(health, setup, m, 0);
    }
  }
  return health;
}

Health with_quiet_chains_judged(const WhitenedWindow& window, const FreeFit& fit,
                                const std::vector<Measurements>& groups) {
  const Setup& setup = *window.model->setup;
  Health health = window.model->health;
  if (setup.departure) return health;
  const ChainPowers seen(setup, groups);
  RealVector due;
  for (Index m = 0; m < setup.chains(); ++m) {
    if (!seen.is_below(m, seen.typical, kDeadGain * kDeadGain)) continue;
    if (!due.size()) due = due_signals(window, fit);
    const Index element = element_of(setup, m);
    const double gain = health.chain_gains(m) * (element < 0 ? 1 : health.element_gains(element));
    if (gain == 0 && seen.is_below(m, seen.typical, kQuiet) &&
        !seen.is_below(m, due(m) + window.power * fit.noise(), kQuiet)) {
      set_gain(health, setup, m, 1);
    } else if (gain == 1 && seen.is_below(m, due(m), kDeadGain) &&
               is_predictable(setup, groups, m)) {
      // The fit has shared the shortfall among all chains, so the median is the better reference.
      set_gain(health, setup, m, std::sqrt(seen.powers(m) / seen.typical));
    }
  }
  return health;
}

Health without_weak_chains(Health health, const Setup& setup) {
  for (Index m = 0; m < setup.chains(); ++m) {
    if (health.chain_gains(m) < 1) set_gain(health, setup, m, 0);
  }
  return health;
}

// A live element has a gain of 1 and a dead one of 0. The test is against the scatter of the other
// elements' gains as well as the noise, so poor calibration names no one.
Health without_absent_elements(const WhitenedWindow& window, const FreeFit& fit) {
  const PathModel& paths = window.paths();
  const End& end = paths.ends()[0];
  const Index size = end.weights.cols();
  Health health = window.model->health;
  if (!fit.size() || !paths.is_receiver_alone() || size > kMaxReviewedElements) return health;
  const Matrix steering = end.aperture->steering(fit.directions);
  // For each group: the weights with the paths projected out, and the signal at each element.
  std::vector<Matrix> free, signals;
  Vector pull = Vector::Zero(size);
  RealVector stiffness = RealVector::Zero(size);
  Matrix spanned, left;
  for (Index g = 0; g < paths.groups(); ++g) {
    const Matrix basis = paths.group(window.basis(fit), g);
    free.push_back(paths.group(end.weights, g));
    inner(free[g], basis, spanned);
    subtract_outer(basis, spanned, free[g]);
    signals.push_back(product(steering, fit.gains[g].adjoint()));
    inner(free[g], product(paths.group(fit.residual, g), fit.gains[g]), left);
    pull += steering.conjugate().cwiseProduct(left).rowwise().sum();
    stiffness += free[g].colwise().squaredNorm().transpose().cwiseProduct(
        signals[g].rowwise().squaredNorm());
  }
  Eigen::Array<bool, -1, 1> live = stiffness.array() > 1e-6 * stiffness.maxCoeff();
  for (Index dead = 0; live.count() > fit.size() + 2 && dead < size / 4; ++dead) {
    Index worst = 0;
    const double evidence =
        live.select(pull.cwiseAbs2().cwiseQuotient(stiffness), 0).maxCoeff(&worst);
    const Complex change = pull(worst) / stiffness(worst);
    if (std::abs(1.0 + change) > kDeadGain) break;
    for (Index g = 0; g < paths.groups(); ++g) {
      inner(free[g], free[g].col(worst), left);
      pull -= change *
              left.cwiseProduct(product(signals[g], signals[g].row(worst).adjoint()).conjugate());
    }
    live(worst) = false;
    std::vector<double> others;
    for (Index n = 0; n < size; ++n) {
      if (live(n)) others.push_back(std::norm(pull(n)) / stiffness(n));
    }
    // Each is exponential, so their median is ln 2 of their mean. That is known from so many values
    // only, which fattens the tail of chance.
    const double scatter = std::max(median(others) / std::log(2.0), fit.noise());
    const double values =
        std::max(std::min<double>(paths.rows(), others.size()) - 1.5 * fit.size() - dead - 1, 0.5);
    if (evidence < scatter * values * (std::pow(size / kFlagRate, 1 / values) - 1)) break;
    health.element_gains(worst) = 0;
  }
  return health;
}

bool holds_tones(const std::vector<Measurements>& groups) {
  return std::any_of(groups.begin(), groups.end(), [](const Measurements& seen) {
    const Index half = seen.excerpt.cols() / 2;
    if (half < 2 * kFewSamples) return false;
    const auto early = seen.excerpt.leftCols(half), late = seen.excerpt.rightCols(half);
    const RealVector alike = early.conjugate().cwiseProduct(late).rowwise().sum().cwiseAbs();
    return alike.sum() > (1 - kUsableStray) * early.norm() * late.norm();
  });
}

// For a kurtosis κ = mean |y|⁴ / (mean |y|²)², the power lies in about one measurement in κ.
bool is_wild(const std::vector<Measurements>& groups) {
  double kurtosis = 0, energy = 0, count = 0;
  for (const Measurements& seen : groups) {
    const RealVector powers = seen.energies() / seen.count;
    const double fourth =
        seen.is_covariance ? seen.fourth_power : seen.values.cwiseAbs2().squaredNorm() / seen.count;
    if (powers.sum() > 0) kurtosis += seen.count * powers.sum() * (fourth / powers.squaredNorm());
    energy += seen.count * powers.sum();
    count += seen.count / groups.size();
  }
  return kurtosis > energy * std::max(kWildKurtosis, count / kFewSamples);
}

}  // namespace gridless
