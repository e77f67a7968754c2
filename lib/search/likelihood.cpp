#include "search/likelihood.h"

#include <numeric>

namespace gridless {
namespace {

RealVector appended(RealVector values, double last) {
  values.conservativeResize(values.size() + 1);
  values(values.size() - 1) = last;
  return values;
}

}  // namespace

Parameters Parameters::only(const std::vector<Index>& paths) const {
  if (!powers.size()) return {rows_of(directions, paths), {}, {}, noise_levels, nuisances};
  return {rows_of(directions, paths), rows_of(variances, paths), rows_of(powers, paths),
          noise_levels, nuisances};
}

Parameters Parameters::without(Index path) const {
  std::vector<Index> rest(size());
  std::iota(rest.begin(), rest.end(), 0);
  rest.erase(rest.begin() + path);
  return only(rest);
}

Parameters Parameters::with(const Direction& direction, double variance, double power) const {
  const Directions more = stacked(directions, direction.transpose());
  if (!power) return {more, {}, {}, noise_levels, nuisances};
  return {more, appended(variances, variance), appended(powers, power), noise_levels, nuisances};
}

Parameters Parameters::split(const PathModel& paths, Index path, Index axis, double half) const {
  Parameters both = powers.size()
                        ? with(directions.row(path), variances(path) / 2, powers(path) / 2)
                        : with(directions.row(path));
  RealVector step = RealVector::Zero(both.directions.size());
  step(axis * both.size() + path) = -half;
  step(axis * both.size() + size()) = half;
  both.directions = paths.moved(both.directions, step);
  if (powers.size()) both.variances(path) /= 2, both.powers(path) /= 2;
  return both;
}

Start Fit::from(Directions others, double until) const {
  if (others.rows() != size()) {
    return {{std::move(others), {}, {}, noise_levels, nuisances}, residual_energy, until};
  }
  return {{std::move(others), variances, powers, noise_levels, nuisances}, residual_energy, until};
}

}  // namespace gridless
