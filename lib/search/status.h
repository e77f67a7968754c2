// What the tests may find against a window, and the one function that makes a status of that.
#pragma once

namespace gridless {

// In order of precedence: the first that a window has gives its status and its advice.
enum class Cause {
  // There is no estimate.
  kSilent,
  kDeadChannels,
  kTooShort,
  // The work reached its bound.
  kUnfinished,
  // The paths do not explain the data.
  kWildSamples,
  kMissingAxis,     // they would, or fewer would, on one more axis
  kLostSymbols,     // the symbols' own timings and phases have not been found
  kArrayError,      // the responses are not the array's
  kMorePaths,       // than were asked for
  kSpoiltSweep,     // the sums vary more from beam to beam than their own noise and the paths allow
  kUnexplained,     // there is signal that the paths leave
  kNotIndependent,  // independent gains were needed, and do not explain the covariance
  // A path that was asked for fails the first test.
  kWeakPath,
  // Other paths explain the data as well.
  kOffsetOrAngle,
  kPhaseOrAngle,
  kAlias,
  kAtLimit,  // more paths would give a covariance that these could give too
  kDcOrPath,
  // No path was found, but none could have been.
  kBlind,
  kNone,
};

class Causes {
 public:
  Causes(Cause cause = Cause::kNone) : bits_(bit(cause) | bit(Cause::kNone)) {}

  void add(Causes others, bool holds = true) { bits_ |= holds * others.bits_; }
  bool has(Cause cause) const { return bits_ & bit(cause); }
  Cause first() const { return static_cast<Cause>(__builtin_ctz(bits_)); }

  // Those from `low` to `high`.
  Causes between(Cause low, Cause high) const {
    Causes part;
    part.bits_ |= bits_ & (2 * bit(high) - bit(low));
    return part;
  }

  bool is_ok() const { return first() == Cause::kNone; }
  bool is_poor() const { return !between(Cause::kWildSamples, Cause::kNotIndependent).is_ok(); }

 private:
  static unsigned bit(Cause cause) { return 1u << static_cast<int>(cause); }

  unsigned bits_;
};

// As docs/statuses.md lists them.
inline const char* status_of(Causes causes) {
  const Cause cause = causes.first();
  if (cause == Cause::kSilent) return "silent";
  if (cause == Cause::kDeadChannels) return "dead_channels";
  if (cause == Cause::kTooShort || cause == Cause::kBlind) return "too_short";
  if (cause == Cause::kUnfinished) return "unfinished";
  if (cause == Cause::kWeakPath) return "weak_path";
  if (cause == Cause::kNone) return "ok";
  return cause < Cause::kWeakPath ? "poor_fit" : "ambiguous";
}

}  // namespace gridless
