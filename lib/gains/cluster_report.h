// From fitted sources to the paths that are reported. A cluster may take several sources.
#pragma once

#include "gains/covariance_fit.h"

namespace gridless {

// A path for each point. Sources with a spread are merged while they overlap, which gives a
// cluster's power, mean and variance whatever its shape. `covariance` is that of the parameters.
Report cluster_report(const CovarianceLikelihood& likelihood, const Sources& sources,
                      const RealMatrix& covariance, const Options& options);

}  // namespace gridless
