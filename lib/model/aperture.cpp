#include "model/aperture.h"

#include "numerics/hermitian.h"

namespace gridless {

std::shared_ptr<const Dictionary> Aperture::behind(const Matrix& weights,
                                                   const std::vector<Index>& group_sizes) const {
  return std::make_shared<Dictionary>(axes() == 2 ? weights : Matrix(weights * separation),
                                      group_sizes, phases, grid, reach);
}

Matrix Aperture::steering(const Directions& directions) const {
  const Index modes = separation.cols();
  Matrix waves(axes() == 2 ? size() : modes, directions.rows());
  for (Index k = 0; k < directions.rows(); ++k) {
    if (axes() == 2) {
      const Eigen::Vector3d towards = unit_vector(directions.row(k));
      for (Index n = 0; n < size(); ++n) waves(n, k) = std::polar(1.0, phases.row(n).dot(towards));
      continue;
    }
    const Complex turn = std::polar(1.0, directions(k, 0));
    waves(0, k) = std::polar(1.0, -directions(k, 0) * (modes - 1) / 2);
    for (Index i = 1; i < modes; ++i) waves(i, k) = waves(i - 1, k) * turn;
  }
  return axes() == 2 ? waves : product(separation, waves);
}

int Aperture::preference(const Direction& direction) const {
  return 2 * (!sector || sector->contains(direction(0))) + (!mirror || mirror->prefers(direction));
}

Direction Aperture::preferred(const Direction& direction) const {
  if (!mirror) return direction;
  const Direction image = mirror->image(direction);
  return preference(image) > preference(direction) ? image : direction;
}

}  // namespace gridless
