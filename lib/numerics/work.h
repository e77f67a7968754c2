// The work that this thread has spent on its window. It is counted in products and not timed, so
// that a result does not depend on the machine.
#pragma once

namespace gridless {

class Work {
 public:
  // Starts a count that may reach `bound`, and lasts as long as this object.
  explicit Work(double bound) { left_ = bound_ = bound; }
  ~Work() { left_ = bound_ = kEndless; }

  static void add(double products) { left_ -= products; }

  static double share_spent() { return 1 - left_ / bound_; }

  // Once it is, every loop of the engine ends at its next turn.
  static bool is_spent() { return left_ < 0; }

 private:
  static constexpr double kEndless = 1e300;
  static inline thread_local double left_ = kEndless, bound_ = kEndless;
};

}  // namespace gridless
