// The likelihood for sources with independent Gaussian gains, which needs no spare chain.
#pragma once

#include "gains/subspace.h"

namespace gridless {

// A window accounted for by such sources.
struct Account {
  Report report;
  Causes causes;
  double noise;             // its power, in the window's units
  Index supported;          // sources that pass the first test
  Index suspected;          // the most strong ones that beat noise and explain the covariance
  bool exact;               // they leave no more than chance
  bool strong;              // see are_all_strong
  bool correlated = false;  // their gains are, by more than chance and error
  bool mimicked = false;    // fewer signals of no particular direction are a simpler account
};

// The search starts from these directions, if any. A `brief` one looks only near them. There is no
// account if a source would look like noise from every direction, as it does through a switch.
std::optional<Account> account_of(const std::shared_ptr<const Subspace>& rows,
                                  const Options& options, const Directions& start, bool brief);

}  // namespace gridless
