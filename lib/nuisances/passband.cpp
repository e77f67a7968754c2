#include "nuisances/passband.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// H is a Legendre series across the band, with a mean of 1 and no delay of its own. So the values
// are the real part of its first coefficient, and both parts of each further one.
class Passband : public Nuisance {
 public:
  Passband(const Lattice& lattice, Index order) : terms_(lattice.size(), 2 * order - 1) {
    const Eigen::ArrayXd x = lattice.places / lattice.reach();
    Eigen::ArrayXd lower = Eigen::ArrayXd::Ones(x.size()), term = x;
    terms_.col(0) = x;
    for (Index n = 2; n <= order; ++n) {
      lower = ((2 * n - 1) * x * term - (n - 1) * lower) / n;
      term.swap(lower);
      terms_.col(2 * n - 3) = term;
      terms_.col(2 * n - 2) = Complex(0, 1) * term;
    }
  }

  Vector response(const RealVector& values) const {
    return product(terms_, values.cast<Complex>()).array() + 1;
  }

  void apply(const MeasurementModel& /*model*/, const RealVector& values, Matrix& data,
             Vector& factors) const override {
    factors = response(values).replicate(data.rows() / terms_.rows(), 1);
  }

  Matrix slopes(const MeasurementModel& /*model*/, const RealVector& values,
                const Matrix& sum) const override {
    const Matrix relative = terms_.array().colwise() / response(values).array();
    return sum.reshaped().asDiagonal() * relative.replicate(sum.size() / terms_.rows(), 1);
  }

  void tell(const MeasurementModel& /*model*/, const RealVector& values, Report& /*report*/,
            Receiver& receiver) const override {
    receiver.passband = {1, 0, values(0), 0};
    receiver.passband.insert(receiver.passband.end(), values.begin() + 1, values.end());
  }

 private:
  Matrix terms_;
};

Vector response_of(const Fit& fit) {
  const Shared& last = fit.nuisances.back();
  return static_cast<const Passband&>(*last.kind).response(last.values);
}

double ripple(const Fit& fit) {
  const Vector response = response_of(fit);
  return (response.array() - response.mean()).abs2().mean();
}

// Guesses at which paths are no such echo of a stronger one, the boldest first. The second guess
// keeps those that are strong, or whose direction differs a little.
std::vector<std::vector<Index>> parents(const PathModel& paths, const FreeFit& fit) {
  Directions at_one_delay = fit.directions;
  at_one_delay.rightCols(1).setZero();
  const RealMatrix shares = paths.likeness(at_one_delay);
  const RealVector powers = fit.gain_scatter.diagonal().real(),
                   delays = fit.directions.rightCols(1);
  std::vector<std::vector<Index>> guesses;
  for (bool bold : {true, false}) {
    std::vector<Index> kept;
    for (Index k : descending(powers)) {
      const auto is_parent = [&](Index l) {
        const double samples =
            paths.echoes()->lattice.beams_apart(delays(k), delays(l)) * 1.5 / kPi;
        const bool slight =
            shares(k, l) > kSameDirection && (powers(k) < kWeakAtom * powers(l) || samples < 0.5);
        return shares(k, l) > kAlike && samples < kRippleReach && (bold || slight);
      };
      if (std::none_of(kept.begin(), kept.end(), is_parent)) kept.push_back(k);
    }
    if (static_cast<Index>(kept.size()) < fit.size() && (guesses.empty() || guesses[0] != kept)) {
      guesses.push_back(kept);
    }
  }
  return guesses;
}

// Whether H is slight, or the paths after the first show it too.
bool is_credible(const PathModel& paths, const FreeFit& fit) {
  const Vector lost =
      (1 - response_of(fit).array().inverse()).replicate(paths.rows() / paths.run(), 1);
  const Matrix others = lost.asDiagonal() * fit.responses.rightCols(fit.size() - 1);
  Matrix flat = fit.residual;  // with H on the first path alone
  for (Index g = 0; g < paths.groups(); ++g) {
    subtract_outer(paths.group(others, g), Matrix(-fit.gains[g].rightCols(others.cols())),
                   paths.group(flat, g));
  }
  const double support = (flat.squaredNorm() - fit.residual.squaredNorm()) / fit.noise();
  return ripple(fit) < kUsableStray &&
         (support > kClearlyBetter || (ripple(fit) < kLoneRipple && support > -kClearlyBetter));
}

// These paths under the passband whose order Akaike's criterion picks, if it may be a filter's.
SharedFreeFit filtered(const Finding& flat, const std::vector<Index>& kept) {
  const WhitenedWindow& window = *flat.window;
  Start start{flat.fit->only(kept), flat.fit->residual_energy};
  start.nuisances.push_back({});
  SharedFreeFit best;
  double least = HUGE_VAL;
  const Index most = std::min(kRippleOrder, window.paths().run() / 4);
  for (Index order = 1; order < most && !Work::is_spent();) {
    order = std::min(2 * order, most);
    Shared& passband = start.nuisances.back();
    passband.kind = std::make_shared<Passband>(window.paths().echoes()->lattice, order);
    passband.values.conservativeResizeLike(RealVector::Zero(2 * order - 1));
    const SharedFreeFit fit = window.fit(start);
    if (ripple(*fit) > kUsableStray) return nullptr;
    const double criterion = fit->cost * window.energy + 2 * order;
    if (criterion < least) least = criterion, best = fit;
    start = fit->from(fit->directions);
  }
  return best && is_credible(window.paths(), *best) ? best : nullptr;
}

}  // namespace

Finding with_passband(const Finding& flat, const Options& options) {
  if (!flat.window->model->setup->band || flat.fit->size() < 2 || options.paths) return flat;
  for (const std::vector<Index>& kept : parents(flat.window->paths(), *flat.fit)) {
    const SharedFreeFit fit = flat.may_be_bettered() ? filtered(flat, kept) : nullptr;
    if (!fit) continue;
    const Finding simpler = find_paths(flat.window->under(flat.window->variant, fit->nuisances),
                                       options, fit->from(fit->directions));
    if (simpler.fit->size() && simpler.fit->size() < flat.fit->size() &&
        ripple(*simpler.fit) < kUsableStray &&
        (simpler.causes.is_ok() || simpler.causes.first() == flat.causes.first())) {
      return simpler;
    }
  }
  return flat;
}

}  // namespace gridless
