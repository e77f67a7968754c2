// Whether paths need an axis that was not asked for. One path in a richer model beats several
// coherent ones in the poorer.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The axis that one of the setup's variants adds, if on it the paths explain what these need more
// paths for, or cannot explain. Otherwise empty.
std::string missing_axis(const Finding& finding, const Options& options);

}  // namespace gridless
