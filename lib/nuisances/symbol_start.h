// Rough timings and phases of a window's symbols, found before any path is.
//
// One chain shows no arrival in a single symbol, one beam shows no departure, and no two symbols
// can be compared in phase. What is left is each symbol's profile of delays, which aligns them, and
// the magnitudes of its strongest taps, which suggest directions. Each direction implies the
// symbols' phases, and the right phases make every other tap a path too.
#pragma once

#include "gains/whitened_window.h"

namespace gridless {

// One span of one column of the data.
struct Symbol {
  Index span, column;
};

// In the order of a nuisance's values.
std::vector<Symbol> symbols_of(const WhitenedWindow& window);

struct Alignment {
  RealVector lags;                  // of each symbol, as delays; all 0 unless they clearly differ
  Eigen::Array<bool, -1, 1> timed;  // whether it is strong enough to have one
  bool strong;                      // whether most are
  std::vector<double> taps;         // the delays at which the aligned symbols are strongest
  double noise;                     // its power, from the delays that hold no path
};

// Needs subcarriers.
Alignment align_symbols(const WhitenedWindow& window);

// For each symbol, a value with its phase and its share of the signal's energy. The window's own
// nuisances are taken out first. `taps` is empty without subcarriers.
Vector symbol_phases(const WhitenedWindow& window, const std::vector<double>& taps);

// Whether such values follow no steady turn.
bool are_scattered(const WhitenedWindow& window, const Vector& phases);

}  // namespace gridless
