#include "solvers/dynamic_anm.h"

#include <cmath>

#include "solvers/ridge_fit.h"

namespace gridless {
namespace {

// The objective times 2 / √n: Σ p + (c / n) f(θ, μ), with c = τ √n and the ridges μ = 1 / (c p).
class DynamicAnm : public AtomProblem {
 public:
  DynamicAnm(const Dictionary& dictionary, const Matrix& data, double tau)
      : dictionary_(dictionary),
        fit_(dictionary, data),
        width_(static_cast<double>(dictionary.width())),
        precision_(tau * std::sqrt(width_)) {}

  const Quadratic& evaluate(const Atoms& atoms, bool derivatives) override {
    const RealVector& weights = atoms.weights;
    const RealVector ridges = (precision_ * weights).cwiseInverse();
    const double factor = precision_ / width_;
    fit_.evaluate(atoms.directions, ridges, derivatives);
    model_.value = weights.sum() + factor * fit_.model.value;
    if (!derivatives) return model_;

    model_.gradient = factor * fit_.model.gradient;
    model_.hessian = factor * fit_.model.hessian;
    model_.scale = factor * fit_.model.scale;
    for (Index k = 0, i = atoms.directions.size(); k < weights.size(); ++k, ++i) {
      const double slope = -ridges(k) / weights(k);  // dμ/dp
      model_.hessian.row(i) *= slope;
      model_.hessian.col(i) *= slope;
      model_.hessian(i, i) -= 2 * model_.gradient(i) * slope / weights(k);
      model_.gradient(i) = 1 + model_.gradient(i) * slope;
    }
    model_.scale = 1e-2 * model_.scale + model_.hessian.diagonal().cwiseAbs();
    return model_;
  }

  std::vector<Peak> violations(double floor) override {
    dual_ = precision_ / std::sqrt(width_) * fit_.residual;
    return dictionary_.peaks(dual_, floor);
  }

  // The certificate falls as q / (1 + p s)² with the new atom's weight, where s = c bᴴ P b for the
  // ridge's projector P. Here s is one mean over the groups.
  double entry_weight(const Peak& peak) override {
    dictionary_.respond(peak.direction.transpose(), false, entrant_);
    double stiffness = 0;
    for (Index g = 0; g < dictionary_.groups(); ++g) {
      const auto response = dictionary_.group(entrant_, g);
      const Matrix& inverse = fit_.inverses[g];
      inner(dictionary_.group(fit_.responses, g).leftCols(inverse.rows()), response, overlap_);
      inner(inverse, overlap_, seen_);
      const double free = response.squaredNorm() - overlap_.col(0).dot(seen_.col(0)).real();
      inner(dictionary_.group(dual_, g), response, seen_);
      stiffness += precision_ * free * seen_.squaredNorm() / peak.value;
    }
    return (std::sqrt(peak.value) - 1) / stiffness;
  }

 private:
  const Dictionary& dictionary_;
  RidgeFit fit_;
  const double width_, precision_;
  Quadratic model_;
  Matrix dual_, entrant_, overlap_, seen_;
};

}  // namespace

AtomSolution solve_dynamic_anm(const Dictionary& dictionary, const Matrix& data, double tau,
                               const AtomSettings& settings) {
  DynamicAnm problem(dictionary, data, tau);
  AtomSolution solution = solve_atoms(dictionary, problem, settings);
  solution.objective *= std::sqrt(static_cast<double>(dictionary.width())) / 2;
  return solution;
}

}  // namespace gridless
