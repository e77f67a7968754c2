// From a whitened window to its fitted paths, with the three tests' verdicts.
#pragma once

#include "search/goodness_of_fit.h"

namespace gridless {

struct Finding {
  SharedWindow window;
  SharedFit fit;
  Cause cause;
  bool ambiguous;
  bool weak = false;  // whether the last of the paths that were asked for fails the first test
  bool offset_or_angle = false;  // whether a carrier offset would give other directions
};

// The paths under the window's own path model, searched from `warm` if that has any.
Finding find_paths(const SharedWindow& window, const Options& options, const Start& warm);

}  // namespace gridless
