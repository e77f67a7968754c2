// Least squares with the gains eliminated: the sum that Dynamic-ANM and the likelihood share.
#pragma once

#include <vector>

#include "model/response.h"
#include "numerics/newton.h"

namespace gridless {

// f(directions, μ) = Σ_groups min_G ‖Y − B G‖² + Σ_k μ_k ‖G_k‖², where the columns of B are the
// responses and G_k is the row of path k's gains. Members hold the last evaluation.
class RidgeFit {
 public:
  // `data` stacks each group's Y, padded with columns of zeros. Both must outlive the fit.
  RidgeFit(const Response& response, const Matrix& data);

  // From now on, fits another response and data of the same shapes.
  void bind(const Response& response, const Matrix& data) { response_ = &response, data_ = &data; }

  // Computes `model.value`, `residual`, `gains` and `inverses`, and with `derivatives` the rest.
  // The variables are the directions, axis after axis, and then μ.
  void evaluate(const Directions& directions, const RealVector& ridges, bool derivatives);

  Quadratic model;
  RealMatrix information;        // the Gauss-Newton part of the directions' Hessian
  Matrix responses;              // as Response::respond writes them
  Matrix residual;               // Y − B G, stacked
  std::vector<Matrix> gains;     // Gᴴ of each group
  std::vector<Matrix> inverses;  // (Bᴴ B + diag μ)⁻¹ of each group

 private:
  void add_derivatives(Index group, Index count);

  const Response* response_;
  const Matrix* data_;
  Matrix gram_, seen_, series_, products_, coupling_, explained_;
};

}  // namespace gridless
