#include "model/aperture.h"

#include "numerics/hermitian.h"

namespace gridless {

std::shared_ptr<const Dictionary> Aperture::behind(const Matrix& weights,
                                                   const std::vector<Index>& group_sizes,
                                                   const Nodes& nodes) const {
  // A table holds one frequency, so it has no squint.
  const Nodes own{separation.size() ? RealVector::Ones(nodes.size()) : nodes.scales,
                  nodes.amplitudes};
  return std::make_shared<Dictionary>(separation.size() ? Matrix(weights * separation) : weights,
                                      group_sizes, phases, grid, reach, front, own);
}

Matrix Aperture::steering(const Directions& directions, double scale) const {
  if (!separation.size()) return front.steering(phases, directions, scale);
  if (phases.size()) return product(separation, front.steering(phases, directions, 1));
  const Index modes = separation.cols();
  Matrix waves(modes, directions.rows());
  for (Index k = 0; k < directions.rows(); ++k) {
    const Complex turn = std::polar(1.0, directions(k, 0));
    waves(0, k) = std::polar(1.0, -directions(k, 0) * (modes - 1) / 2);
    for (Index i = 1; i < modes; ++i) waves(i, k) = waves(i - 1, k) * turn;
  }
  return product(separation, waves);
}

Direction Aperture::image(Direction direction) const {
  direction.head(front.angles) = mirror->image(direction.head(front.angles));
  return direction;
}

int Aperture::preference(const Direction& direction) const {
  return 2 * (!sector || sector->contains(direction(0))) +
         (!mirror || mirror->prefers(direction.head(front.angles)));
}

Direction Aperture::preferred(const Direction& direction) const {
  if (!mirror) return direction;
  const Direction other = image(direction);
  return preference(other) > preference(direction) ? other : direction;
}

}  // namespace gridless
