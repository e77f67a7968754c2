// The engine's constants that follow from neither `false_alarm` nor the arithmetic. Each has its
// reason, and in brackets a test in tests/estimation/ that fails when it is far off.
#pragma once

#include "numerics/types.h"

namespace gridless {

// What a usable receiver may do to a signal, as shares of the signal's energy.

// Error in the response. This is 20° RMS of phase, and under it few uncalibrated rings of five pass
// for a plane wave. [test_wrong_setups]
constexpr double kUsableError = 0.12;
// Copies that do not follow the signal's gain, such as IQ images. Delays of ±0.3 sample between
// channels can give this much. [test_real_receivers]
constexpr double kUsableStray = 0.25;
// A table's error differs from row to row, and seldom passes this many times its mean.
// [test_real_receivers]
constexpr double kTableMargin = 2;
// The rounding of a covariance that is summed in single precision. [test_accuracy]
constexpr double kSinglePrecision = 1e-7;

// Rates, for each window.

// Noise alone is taken for error in the array. That only widens error bars and makes weak paths
// prove themselves. [test_accuracy]
constexpr double kErrorRate = 0.05;
// A sound window is flagged, or a sound part is named, by any one check. [test_path_count]
constexpr double kFlagRate = 1e-3;
// Of `false_alarm`: error passes for a path. Real errors are not isotropic, and the same one
// returns in every window. [test_real_receivers]
constexpr double kErrorAlarmShare = 0.1;
// Random responses are fitted as well as these paths fit. [test_wrong_setups]
constexpr double kMimicryRate = 0.01;

// Verdicts.

// With the count given, a further path with this share of the signal spoils the fit. [test_status]
constexpr double kMissedShare = 0.05;
// Paths whose energies add up to this many times the signal's only cancel each other.
// [test_three_tests]
constexpr double kCancelling = 100;
// In noise powers. A wrong direction beats the right one by the first at most once in 30,000
// windows, and within the second the odds are under 8 to 1. [test_sides]
constexpr double kClearlyBetter = 8, kTooClose = 2;
// A window is wild if its power lies in under kFewSamples snapshots, which are under one in
// kWildKurtosis of all. Gaussian signals have a kurtosis of 2. [test_wrong_setups]
constexpr double kFewSamples = 16, kWildKurtosis = 12;

// A window's mean is taken for paths if random DC would fit them as well at this rate only. It is
// so low because DC of equal size on each channel lies nearer the array's responses than a random
// vector does. Failing that, a mean that the paths fit to this share is in doubt. [test_dc]
constexpr double kDcRate = 1e-5, kDcFit = 0.03;

// Symbols that are out of step. [test_wideband]

constexpr std::size_t kTaps = 4;      // that their phases are sought from
constexpr double kWeakestTap = 0.06;  // of the strongest's power: a flat band's sidelobes are lower
constexpr double kTriedPhases = 32;   // directions for each tap
// Of what free phases explain. A steady sweep keeps most of it, and random phases about a third.
constexpr double kSteadyShare = 0.7;

// The radios' filters. [test_wideband]

// Of the signal's energy. On one path, ripple of over about ±2 dB is taken for the echoes that it
// may well be. Where other paths show the same, it may be as deep as kUsableStray.
constexpr double kLoneRipple = 0.03;
constexpr double kRippleReach = 4;       // samples: how far from its path the ripple puts an echo
constexpr Index kRippleOrder = 16;       // of a series that holds echoes that far out
constexpr double kSameDirection = 0.99;  // of a path's response: what most such echoes share

// Faults.

// A chain with under this share of the median power is not equal to the rest. [test_faults]
constexpr double kQuiet = 0.1;
// An element whose gain is under this is dead, not badly calibrated. [test_faults]
constexpr double kDeadGain = 0.4;
// The fewest measurements that give noise powers worth weighting by. [test_real_receivers]
constexpr double kLeastLooks = 12;

// Independent Gaussian gains.

// In fewer measurements, gains with a correlation of 0.5 pass for independent. [test_few_chains]
constexpr double kLeastIndependentLooks = 32;
// Independence sharpens an angle by about the share of its solved gain that is noise. Under this
// share it is not worth a second search. [test_few_chains]
constexpr double kNoisyGain = 0.05;
// The covariance's squared error, as a share of the signal's, up to which paths explain it. That
// is 14° RMS of phase, or 1.5 dB in each power. [test_few_chains]
constexpr double kUsableMisfit = 0.12;

// Two parts are one cluster while the variance between them is under the first multiple of that
// within them, and they are under the second multiple of the whole's deviation apart. At the first,
// two Gaussians have a valley of a fifth between them; a Laplacian ray passes the second once in
// 600. [test_spread]
constexpr double kClusterContrast = 1.8, kClusterReach = 4.5;
// Radians. Each part is first blurred by this, or by half a beam if that is less, which closes the
// gaps in a cluster of a few rays. [test_spread]
constexpr double kRayGap = 0.05;
// With the count given, parts this many times as distinct are still merged to reach it.
// [test_spread]
constexpr double kToldContrast = 3;
// One source's spread, in radians and in radians of phase at the array's edge. A wider cluster
// takes several, so that no one source stands for the tails of distinct clusters. [test_spread]
constexpr double kMostSpread = 0.5, kMostPhaseSpread = 4;

// The rate at which chance alone shows correlated gains, or unequal noise. [test_few_chains]
constexpr double kShapeRate = 0.01;
// The share of a parameter's information that is rounding, once the others have taken theirs.
constexpr double kUntold = 1e-7;

// Effort. These trade time against the chance of stopping at a lower maximum. [test_accuracy]

constexpr Index kMaxAutoPaths = 24;
constexpr int kMaxMoves = 400, kMaxReviews = 4, kMaxNoiseSteps = 6;
constexpr Index kMaxReviewedElements = 512;  // with more, a review costs more than the estimate
constexpr Index kLookAhead = 6;              // paths past the last that stood out
constexpr double kGridMargin = 1.3;     // what refitting a peak of the scan may add to its height
constexpr double kApart = 1.5;          // paths that overlap less cannot stand in for one another
constexpr double kCrowded = 2;          // and those that overlap more can
constexpr double kAlike = 0.8;          // of a path's response: a grid peak that may be its alias
constexpr double kSamePlace = 0.05;     // beams: starts this near descend to the same fit
constexpr double kWeakAtom = 0.1;       // of the strongest: convex atoms below it are no start
constexpr double kSplitChance = 0.2;    // at which a path that was asked for is put beside another
constexpr double kTrappedShare = 0.01;  // of all the energy: a misfit worth a wider search
constexpr double kFewMeasurements = 8, kFewValues = 256;  // too few to show such a misfit
constexpr double kFewChains = 4.5;  // with subcarriers: too few to tell a sidelobe on the grid
constexpr Index kCrowdedRows = 48;  // with more, sidelobes are too low to trap the search
constexpr Index kCostlyScan = 20'000'000;  // products; hundreds of such scans would take seconds
constexpr Index kFewPlaces = 3, kManyPlaces = 24;  // that a costly scan and a cheap one visit
constexpr Index kBeamWidth = 12, kBranches = 4;    // of the beam search
constexpr Index kOffsetCandidates = 3, kMaxOffsetTrials = 2048;
constexpr double kOffsetRival = 0.6;  // of the best offset's peak: another that is worth a search
constexpr double kSearchTolerance = 0.01, kFinalTolerance = 1e-4;  // noise powers
constexpr Index kCandidates = 8, kTries = 3;  // for one more path: those scored, and those fitted
constexpr Index kMostJudgedRows = 32;         // with more, free gains suffice for kMaxAutoPaths
constexpr Index kMostJudgedValues = 1 << 14;  // in all covariances, where free gains give an answer
constexpr Index kSourcesAhead = 2;            // faint sources past the last that stood out
constexpr double kFaintSource = 0.05;         // of the strongest
constexpr Index kPowerChains = 2;             // up to which maxima lie within a beam of each other
constexpr int kMaxScoringSteps = 40;
constexpr Index kErrorProbes = 16;  // with more elements, each probe of the error moves several

// Work, in products. [test_one_engine]

constexpr double kMostEffort = 2e8;  // of a search's fits, past which it makes the plain moves only
constexpr double kStepOverhead = 2e4;    // what any step of a descent costs, however small
constexpr double kMostWork = 5e10;       // on one window: some twenty seconds of one core
constexpr double kHopelessShare = 0.04;  // of that: a poor fit that has cost more is left so

}  // namespace gridless
