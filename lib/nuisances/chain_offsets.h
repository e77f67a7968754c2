// Each chain's DC, where a measurement is a block of single snapshots. Their mean holds part of the
// paths there, so it cannot just be taken out.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The finding with DC fitted, if the options ask for that, or leave it open and the paths do not
// explain the chains' means.
Finding with_chain_offsets(const Finding& kept, const Options& options);

}  // namespace gridless
