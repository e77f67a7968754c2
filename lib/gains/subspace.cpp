#include "gains/subspace.h"

#include <algorithm>

#include "numerics/hermitian.h"
#include "numerics/work.h"

namespace gridless {
namespace {

std::vector<Index> sizes_of(const WhitenedWindow& window, const std::vector<Matrix>& bases) {
  std::vector<Index> sizes;
  for (Index g = 0; g < window.groups(); ++g) {
    sizes.push_back(bases.empty() ? window.paths().size(g) : bases[g].cols());
  }
  return sizes;
}

}  // namespace

Subspace::Subspace(SharedWindow seen, std::vector<Matrix> bases)
    : Response(sizes_of(*seen, bases), seen->paths().reaches(), 1),
      window(std::move(seen)),
      bases_(std::move(bases)) {
  data = within(window->data());
  for (Index g = 0; g < groups(); ++g) {
    largest = std::max(largest, size(g));
    values += size(g) * size(g);
    energy += window->counts(g) * size(g);
  }
  if (window->energy > 2 * energy) {
    noise =
        std::max((window->data().squaredNorm() - data.squaredNorm()) / (window->energy - energy),
                 kSinglePrecision);
  }
  if (data.cols() <= largest) return;
  Matrix roots = Matrix::Zero(rows(), largest);
  for (Index g = 0; g < groups(); ++g) {
    group(roots, g).leftCols(size(g)) = square_root(outer(group(data, g)));
  }
  data = roots;
}

// Each derivative is weighted by what a step of half a beam adds along it.
std::vector<Matrix> Subspace::bases_for(const WhitenedWindow& window, const FreeFit& near) {
  constexpr double kFaintest = 1e-5;  // of the strongest direction's energy
  const PathModel& paths = window.paths();
  const Index count = near.size(), axes = paths.axes();
  Matrix terms, products, vectors;
  paths.respond(near.directions, true, terms);
  for (Index b = 0; b < axes; ++b) {
    terms.middleCols((1 + b) * count, count) /= paths.reaches()(b);
    for (Index a = 0; a <= b; ++a) {
      terms.middleCols(bend(axes, a, b) * count, count) /=
          2 * paths.reaches()(a) * paths.reaches()(b);
    }
  }
  std::vector<Matrix> bases;
  for (Index g = 0; g < paths.groups(); ++g) {
    gram(paths.group(terms, g), products);
    const RealVector levels = eigenvalues(products, &vectors);
    const Index kept = std::clamp<Index>((levels.array() > kFaintest * levels.maxCoeff()).count(),
                                         1, 2 * kMostJudgedRows);
    bases.push_back(product(paths.group(terms, g), vectors.rightCols(kept)).colwise().normalized());
  }
  return bases;
}

void Subspace::respond(const Directions& directions, bool derivatives, Matrix& out) const {
  window->paths().respond(directions, derivatives, out);
  out = within(std::move(out));
}

bool Subspace::holds(const Directions& directions) const {
  if (is_whole() || window->looks >= kLeastIndependentLooks) return true;
  if (directions.rows() > near_.rows()) return false;
  const auto& mirror = window->paths().arrival().mirror;
  const bool one_sided = mirror && mirror->perfect;
  for (const auto& own : directions.rowwise()) {
    bool near = false;
    for (const auto& other : near_.rowwise())
      near |= window->paths().beams_apart(own, other, one_sided) < 1;
    if (!near) return false;
  }
  return true;
}

Matrix Subspace::within(Matrix all) const {
  if (is_whole()) return all;
  Matrix own(rows(), all.cols()), piece;
  for (Index g = 0; g < groups(); ++g) {
    inner(bases_[g], window->paths().group(all, g), piece);
    group(own, g) = piece;
    Work::add(1.0 * bases_[g].size() * all.cols());
  }
  return own;
}

Matrix Subspace::in_all_rows(Matrix own) const {
  if (is_whole()) return own;
  Matrix all(window->paths().rows(), own.cols());
  for (Index g = 0; g < groups(); ++g)
    window->paths().group(all, g) = product(bases_[g], group(own, g));
  return all;
}

RealVector Subspace::levels(Index index) const {
  return is_whole() && groups() == 1 ? window->levels() : eigenvalues(outer(group(data, index)));
}

}  // namespace gridless
