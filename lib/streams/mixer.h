// A schedule of matrices applied to a stream: y = W x for each snapshot.
#pragma once

#include <vector>

#include "streams/lanes.h"

namespace gridless {

// Each output is summed in one order, so it is the same to the last bit however the stream is cut.
class Mixer {
 public:
  // `matrices` is (count, outputs, inputs), row after row. Each is held for `dwell` snapshots.
  Mixer(const Sample* matrices, Index count, Index outputs, Index inputs, Index dwell);

  Index inputs() const { return inputs_; }
  Index outputs() const { return outputs_; }

  // Mixes `count` snapshots, of which the first is at `position` in the schedule.
  void apply(const Sample* in, Index count, Index position, Sample* out) const;

 private:
  void multiply(Index matrix, const Sample* in, const std::vector<Index>& rows, Sample* out) const;

  Index count_, outputs_, inputs_, dwell_;
  Index registers_;            // that a snapshot's outputs take
  std::vector<Lanes> panels_;  // two registers of outputs for every real input, then the next two
};

}  // namespace gridless
