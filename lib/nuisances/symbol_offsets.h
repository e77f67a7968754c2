// Each symbol's own timing and phase. Radios that share no clock cut each symbol at a new place,
// which multiplies its CSI by exp(j φ − j 2π f δ) in all chains and for all paths.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The window's paths, with the symbols' timings free and a sweep's phases free or turning steadily,
// each where the data shows that it is needed.
Finding find_with_offsets(const SharedWindow& window, const Options& options, const Start& warm);

}  // namespace gridless
