#include "nuisances/symbol_offsets.h"

#include <algorithm>
#include <cmath>

#include "nuisances/carrier_offset.h"
#include "nuisances/symbol_start.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

// A value for each symbol, which multiplies its rows by exp(j value shape).
class SymbolOffset : public Nuisance {
 public:
  void apply(const MeasurementModel& model, const RealVector& values, Matrix& data,
             Vector& /*factors*/) const override {
    for (Index i = 0; i < values.size(); ++i) multiply(model, i, data, undoing(model, values(i)));
  }

  Matrix slopes(const MeasurementModel& model, const RealVector& /*values*/,
                const Matrix& sum) const override {
    Matrix slope = sum;
    for (std::size_t i = 0; i < symbols_.size(); ++i)
      multiply(model, i, slope, Complex(0, 1) * shape_);
    return slope.reshaped();
  }

 protected:
  SymbolOffset(const WhitenedWindow& window, RealVector shape, const char* hides)
      : symbols_(symbols_of(window)), shape_(std::move(shape)), variant_(window.variant) {
    scope = kSymbol;
    stride = 1 / shape_.cwiseAbs().maxCoeff();
    hidden = hides;
  }

  virtual Vector undoing(const MeasurementModel& model, double value) const = 0;

  void multiply(const MeasurementModel& model, Index symbol, Matrix& data,
                const Vector& factors) const {
    const Span& span = model.blocks[symbols_[symbol].span];
    Eigen::Map<Matrix>(&data(span.start * factors.size(), symbols_[symbol].column), factors.size(),
                       span.size)
        .array()
        .colwise() *= factors.array();
  }

  // Adds `scale` times the values to a table for each group of the setup: a row a measurement and a
  // column a slot.
  void add_to(const MeasurementModel& model, const RealVector& values, double scale,
              std::vector<RealMatrix>& tables) const {
    for (std::size_t g = tables.size(); g < model.setup->groups.size(); ++g) {
      tables.push_back(RealMatrix::Zero(symbols_.back().column + 1, model.setup->groups[g].size()));
    }
    for (Index i = 0; i < values.size(); ++i) {
      const MeasurementModel::Block& block = model.blocks[symbols_[i].span];
      tables[model.sources[block.group]](symbols_[i].column, block.place) += scale * values(i);
    }
  }

  const std::vector<Symbol> symbols_;
  const RealVector shape_;
  const Index variant_;
};

// The values are delays.
class Timing : public SymbolOffset {
 public:
  Timing(const WhitenedWindow& window, Eigen::Array<bool, -1, 1> timed)
      : SymbolOffset(window, -window.model->setup->band->lattice.places, "delay"),
        timed_(timed.cast<double>()) {}

  Vector undoing(const MeasurementModel& model, double value) const override {
    return model.setup->band->lattice.courses(RealVector::Constant(1, -value));
  }

  // Delays are those of the symbols' mean timing, unless they would then straddle the end of the
  // reported span.
  void tell(const MeasurementModel& model, const RealVector& values, Report& report,
            Receiver& receiver) const override {
    const Subcarriers& band = *model.setup->band;
    double shift = (values.array() * timed_).sum() / timed_.sum();
    receiver.timing_jitter =
        band.axis.scale *
        std::sqrt(((values.array() - shift).square() * timed_).sum() / timed_.sum());
    auto delays = report.directions.rightCols(1).array();
    RealVector rising =
        (delays + shift).unaryExpr([&](double x) { return band.lattice.reported(x); });
    std::sort(rising.begin(), rising.end());
    for (Index k = 1; k < rising.size(); ++k) {
      if (rising(k) - rising(k - 1) > kPi && band.lattice.periodic) shift -= rising(k);
    }
    delays += shift;
    add_to(model, values.array() - shift, band.axis.scale, receiver.timings);
    add_to(model, values.array() - shift, band.middle, receiver.phases);  // at the carrier
  }

 private:
  const Eigen::ArrayXd timed_;
};

// Only the symbols of a sweep need them: a lone symbol's phase is part of its gains.
class Phases : public SymbolOffset {
 public:
  explicit Phases(const WhitenedWindow& window)
      : SymbolOffset(window, RealVector::Ones(window.paths().run()), "doppler") {
    confusion = Cause::kPhaseOrAngle;
  }

  Vector undoing(const MeasurementModel& /*model*/, double value) const override {
    return Vector::Constant(shape_.size(), std::polar(1.0, -value));
  }

  // On the hidden axis, the paths are told from the strongest.
  void tell(const MeasurementModel& model, const RealVector& values, Report& report,
            Receiver& receiver) const override {
    const PathModel& paths = *model.paths(variant_);
    RealVector phases = values;
    if (const std::optional<Index> axis = paths.axis_named(hidden); axis && report.size()) {
      const double strongest = report.directions(0, *axis), doubt = report.deviations(0, *axis);
      const Matrix back = paths.courses()[*axis - paths.first_course_axis()]->fold(
          Matrix::Ones(paths.rows() / paths.run() * paths.nodes(), 1), strongest, 0);
      for (Index i = 0; i < phases.size(); ++i) {
        phases(i) -= std::arg(back(paths.spans()[symbols_[i].span].start * paths.nodes()));
      }
      report.directions.col(*axis).array() -= strongest;
      for (Index k = 1; k < report.size(); ++k) {
        report.deviations(k, *axis) = std::hypot(report.deviations(k, *axis), doubt);
      }
      receiver.relative = hidden;
    }
    add_to(model, phases, 1, receiver.phases);
    receiver.free_phases = true;
  }
};

// Whether so many free values gain more than chance gives them at this rate.
bool gains_clearly(const FreeFit& fit, double gain_in_cost, double values, double rate) {
  return gain_in_cost * fit.freedom > gamma_quantile(values / 2, 1 - rate);
}

// What the paths give in each symbol.
Eigen::ArrayXd symbol_energies(const Finding& found) {
  const PathModel& paths = found.window->paths();
  const std::vector<Symbol> symbols = symbols_of(*found.window);
  Eigen::ArrayXd energies(symbols.size());
  for (Index i = 0; i < energies.size(); ++i) {
    const Span& span = paths.spans()[symbols[i].span];
    energies(i) = product(span.rows_of(found.fit->responses, paths.run()),
                          found.fit->gains[span.group].row(symbols[i].column).adjoint())
                      .squaredNorm();
  }
  return energies;
}

// Sweeps whose phases are scattered fit only with many false paths, which is slow. So a sign of
// that has the phases freed first.
Finding find_with_phases(const SharedWindow& window, const Options& options, const Start& warm,
                         const Alignment& alignment) {
  const auto steady = [&] {
    return with_carrier_offset(find_paths(window, options, warm), options);
  };
  if (window->model->sweep_times.size() < 2 || window->paths().courses().empty()) return steady();
  Vector start;
  const auto freed = [&] {
    if (!start.size()) start = symbol_phases(*window, alignment.taps);
    const SharedWindow free =
        window->with(window->nuisances(), {std::make_shared<Phases>(*window), start.array().arg()});
    if (free->most_paths < options.paths.value_or(1)) return Finding{};
    Finding found = find_paths(free, options, free->no_paths());
    // Wrong phases scatter the signal until it looks like noise.
    found.causes.add(Cause::kLostSymbols,
                     alignment.strong && found.fit->noise() - alignment.noise >
                                             kUsableStray * (1 - alignment.noise));
    return found.fit->size() ? found : Finding{};
  };
  std::optional<Finding> free;
  if (alignment.strong && are_scattered(*window, start = symbol_phases(*window, alignment.taps))) {
    free = freed();
    if (free->fit && !free->causes.is_poor()) {
      const Vector turns = (Complex(0, 1) * free->fit->nuisances.back().values).array().exp();
      if (are_scattered(*window, symbol_energies(*free) * turns.array())) return *free;
    }
  }
  const Finding still = steady();
  const bool sound =
      !still.causes.is_poor() && (!alignment.strong || (still.fit->size() && still.causes.is_ok()));
  if (!free && !sound && still.may_be_bettered()) free = freed();
  if (!free || !free->fit) return still;
  // Where it is weak, a symbol's phase takes nearly a whole noise power, as a complex value would.
  const FreeGains gains(*window, options);
  const double gain = gains.score(*still.fit) - gains.score(*free->fit);
  return gains_clearly(*free->fit, gain, 2.0 * start.size(), kFlagRate * kFlagRate) ? *free : still;
}

// The timings at which each symbol best suits the paths at their mean powers, so that a weak path
// attracts no strong signal. Those within a lobe of the fit's own stay as they are.
RealVector retimed(const WhitenedWindow& window, const FreeFit& fit, RealVector timings) {
  const PathModel& paths = window.paths();
  const Lattice& lattice = window.model->setup->band->lattice;
  const std::vector<Symbol> symbols = symbols_of(window);
  const RealVector levels =
      (fit.gain_scatter.diagonal().real() / (window.looks * fit.noise())).cwiseSqrt();
  std::vector<Matrix>
      bases;  // U = B (Bᴴ B + I)^-½: ‖Uᴴ y‖² is the log-likelihood of Gaussian gains
  Matrix inverse, spectra;
  for (const Span& span : paths.spans()) {
    const Matrix heard = span.rows_of(fit.responses, paths.run()) * levels.asDiagonal();
    gram(heard, inverse);
    inverse.diagonal().array() += 1;
    invert(inverse, RealVector::Ones(fit.size()));
    bases.push_back(product(heard, square_root(inverse)).conjugate() / std::sqrt(fit.noise()));
  }
  for (Index i = 0; i < timings.size(); ++i) {
    const auto [span, column] = symbols[i];
    spectra.setZero(paths.run(), fit.size());
    for (Index r = 0; r < bases[span].rows(); r += paths.run()) {
      const auto values = window.data().col(column).segment(
          paths.spans()[span].start * paths.run() + r, paths.run());
      spectra += values.asDiagonal() * bases[span].middleRows(r, paths.run());
    }
    const auto [found, precision] = lattice.peak(spectra, kFlagRate / timings.size());
    if (precision > 0 && lattice.beams_apart(found, timings(i)) > Lattice::kMainLobe)
      timings(i) = found;
  }
  return timings;
}

}  // namespace

// False paths can stand in for the symbols' timings, so those are freed first, and held only if
// they prove alike.
Finding find_with_offsets(const SharedWindow& window, const Options& options, const Start& warm) {
  const bool several = window->looks > 1 || window->model->sweep_times.size() > 1;
  const Alignment alignment =
      window->model->setup->band && several ? align_symbols(*window) : Alignment{};
  if (!alignment.strong) return find_with_phases(window, options, warm, alignment);
  Shared timing{std::make_shared<Timing>(*window, alignment.timed), alignment.lags};
  Finding found = find_with_phases(window->with({}, timing), options, warm, alignment);
  for (int reviews = 0; reviews < kMaxReviews && found.fit->size() && found.may_be_bettered();
       ++reviews) {
    timing.values = retimed(*window, *found.fit, found.fit->nuisances[0].values);
    if (timing.values == found.fit->nuisances[0].values) break;
    found = find_with_phases(window->with({}, timing), options,
                             {{found.fit->directions}, found.fit->residual_energy}, alignment);
  }
  if (!found.fit->size()) return find_with_phases(window, options, warm, alignment);

  if (!found.may_be_bettered()) return found;
  Start held = found.fit->from(found.fit->directions, HUGE_VAL);
  const Eigen::ArrayXd weights = symbol_energies(found);
  held.directions.rightCols(1).array() +=
      (held.nuisances[0].values.array() * weights).sum() / weights.sum();
  held.nuisances.erase(held.nuisances.begin());
  const SharedWindow steady = window->under(window->variant, held.nuisances);
  if (gains_clearly(*found.fit, steady->fit(held)->cost - found.fit->cost, weights.size(),
                    kFlagRate))
    return found;
  held.tolerance = kFinalTolerance;
  return find_paths(steady, options, held);
}

}  // namespace gridless
