// Misuses a matrix in recycled storage as its argument says. The address sanitizer must notice.
#include <string>

#include "numerics/recycling.cpp"

int main(int /*count*/, char** arguments) {
  const std::string misuse = arguments[1];
  Eigen::VectorXd(8).setZero();  // leaves a block to be used again
  Eigen::VectorXd values = Eigen::VectorXd::Zero(5);
  volatile double* first = values.data();
  if (misuse == "reuse") values.resize(0);
  return first[misuse == "overrun" ? 5 : misuse == "underrun" ? -1 : 4];
}
