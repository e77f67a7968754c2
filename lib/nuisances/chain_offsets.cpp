#include "nuisances/chain_offsets.h"

#include "nuisances/carrier_offset.h"
#include "nuisances/symbol_offsets.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

// The values are the real part of each chain's DC, and then its imaginary part.
class ChainOffsets : public Nuisance {
 public:
  explicit ChainOffsets(const WhitenedWindow& window)
      : counts_(window.counts * window.oversampling), columns_(window.data().cols()) {
    stride = HUGE_VAL;
    additive = true;
  }

  // What a unit of DC on each chain gives, a column each.
  Matrix shapes(const MeasurementModel& model) const {
    const Index rows = model.paths()->rows();
    Matrix all = Matrix::Zero(rows * columns_, model.setup->chains());
    for (const MeasurementModel::Block& block : model.blocks) {
      for (Index t = 0; t + 0.5 < counts_(block.group); ++t) {
        all.middleRows(t * rows + block.start, block.size) = model.whiteners[block.matrix];
      }
    }
    return all;
  }

  void apply(const MeasurementModel& model, const RealVector& values, Matrix& data,
             Vector& /*factors*/) const override {
    data.reshaped() -= product(slopes(model, values, data), values.cast<Complex>());
  }

  Matrix slopes(const MeasurementModel& model, const RealVector& values,
                const Matrix& sum) const override {
    Matrix both(sum.size(), values.size());
    both.leftCols(values.size() / 2) = shapes(model);
    both.rightCols(values.size() / 2) = Complex(0, 1) * both.leftCols(values.size() / 2);
    return both;
  }

  void tell(const MeasurementModel& /*model*/, const RealVector& /*values*/, Report& /*report*/,
            Receiver& receiver) const override {
    receiver.dc = "removed";
  }

 private:
  const RealVector counts_;
  const Index columns_;
};

// Whether the paths explain the chains' means, whose energy along these `shapes` is `whole`: to the
// noise, or as a usable array's would. Several paths at rest must beat random DC at that.
bool is_signal(const Finding& kept, const Matrix& shapes, double whole) {
  const FreeFit& fit = *kept.fit;
  const auto along = [&](const Vector& values) {
    return product(shapes, product(gain_filter(shapes), values)).squaredNorm();
  };
  const double left = along(fit.residual.reshaped()), chains = shapes.cols();
  if (beta_tail(left / fit.residual_energy, chains, fit.freedom) > kDcRate) return true;
  Index resting = 0;
  for (Index k = 0; k < fit.size(); ++k) {
    const Vector response = fit.responses.col(k).replicate(fit.residual.cols(), 1);
    resting += 2 * along(response) > response.squaredNorm();
  }
  const End& end = kept.window->paths().ends()[0];
  return left < kUsableError * whole &&
         (resting < 2 ||
          chance_of_fit(left / whole, chains, resting, 1, end.extent, end.axes()) < kMimicryRate);
}

}  // namespace

Finding with_chain_offsets(const Finding& kept, const Options& options) {
  const WhitenedWindow& window = *kept.window;
  const MeasurementModel& model = *window.model;
  // CSI has no DC, and a tone's sweeps have had theirs taken out.
  if (options.dc == Dc::kKeep || model.sweep_times.size() < 2 || window.paths().run() > 1 ||
      options.tone || (options.dc == Dc::kAuto && is_plainly_still(kept))) {
    return kept;
  }
  const auto offsets = std::make_shared<ChainOffsets>(window);
  Matrix shapes = offsets->shapes(model);
  const Vector means = product(gain_filter(shapes), window.data().reshaped());
  const double whole = product(shapes, means).squaredNorm();
  undo_each(model, kept.fit->nuisances, shapes);
  if (options.dc == Dc::kAuto && is_signal(kept, shapes, whole)) return kept;
  RealVector values(2 * means.size());
  values << means.real(), means.imag();
  const SharedWindow centred = window.under(window.variant, {{offsets, values}});
  if (centred->most_paths < options.paths.value_or(1)) return kept;
  return find_with_offsets(centred, options, centred->no_paths());
}

}  // namespace gridless
