#include "model/measurement_model.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <stdexcept>

#include "model/doppler.h"

namespace gridless {
namespace {

// Each course that a variant may name.
const std::map<std::string, SharedCourse (*)(const MeasurementModel&)> kCourses = {
    {"delay", [](const MeasurementModel& model) -> SharedCourse { return model.setup->band; }},
    {"doppler", doppler_of},
};

}  // namespace

Health::Health(const Setup& setup)
    : element_gains(RealVector::Ones(setup.elements())),
      chain_gains(RealVector::Ones(setup.chains())) {
  for (const NoiseComponent& component : kNoiseComponents) {
    const Index sources = component.shapes(setup.matrices[0]).cols();
    noise.push_back(RealVector::Constant(sources, component.nominal));
  }
}

bool Health::operator==(const Health& other) const {
  return element_gains == other.element_gains && chain_gains == other.chain_gains &&
         noise == other.noise;
}

MeasurementModel::MeasurementModel(std::shared_ptr<const Setup> receiver, Health state)
    : setup(std::move(receiver)),
      health(std::move(state)),
      noise_shapes(health.noise.size()),
      noise_powers(health.noise.size()),
      paths_(setup->variants.size()) {
  for (const Matrix& matrix : setup->matrices) {
    const Matrix weights = health.weights(matrix);
    whiteners.push_back(whitener(weights, health.noise));
    whitened.push_back(whiteners.back() * weights);
    for (std::size_t c = 0; c < kNoiseComponents.size(); ++c) {
      const Matrix shapes = kNoiseComponents[c].shapes(weights);
      const RealMatrix powers = shapes.cwiseAbs2() / setup->matrices.size();
      noise_powers[c] = noise_shapes[c].empty() ? powers : noise_powers[c] + powers;
      noise_shapes[c].push_back(shapes.cols() > kMostNoiseSources ? Matrix()
                                                                  : whiteners.back() * shapes);
    }
  }
  Index start = 0;
  for (Index source = 0; source < static_cast<Index>(setup->groups.size()); ++source) {
    const std::vector<Slot>& slots = setup->groups[source];
    const Index first = start;
    std::vector<double> times;
    for (Index place = 0; place < static_cast<Index>(slots.size()); ++place) {
      const auto [matrix, hold, time] = slots[place];
      const Index size = whitened.at(matrix).rows(), group = sizes.size();
      if (!size) continue;
      blocks.push_back({{group, start, size, time}, matrix, place, hold});
      times.push_back(time);
      start += size;
    }
    if (start == first) continue;
    sources.push_back(source);
    sizes.push_back(start - first);
    std::sort(times.begin(), times.end());
    times.erase(std::unique(times.begin(), times.end()), times.end());
    if (times.size() > sweep_times.size()) sweep_times = times;
  }
}

std::shared_ptr<const MeasurementModel> MeasurementModel::in_state(const Health& state) const {
  const std::lock_guard lock(mutex_);
  if (!other_ || !(other_->health == state)) {
    other_ = std::make_shared<MeasurementModel>(setup, state);
  }
  return other_;
}

const std::shared_ptr<const PathModel>& MeasurementModel::paths(Index variant) const {
  const std::lock_guard lock(mutex_);
  if (paths_.at(variant)) return paths_[variant];
  if (blocks.empty()) throw std::invalid_argument("the setup passes no signal");
  const Variant& asked = setup->variants[variant];
  std::vector<SharedCourse> courses;
  for (const std::string& name : asked.courses) courses.push_back(kCourses.at(name)(*this));
  const bool same_arrays = variant && asked.arrival == setup->variants[0].arrival;
  return paths_[variant] = std::make_shared<PathModel>(
             same_arrays ? paths()->ends() : ends(asked.arrival), std::move(courses),
             std::vector<Span>(blocks.begin(), blocks.end()), sizes, setup->run());
}

Matrix MeasurementModel::stacked_weights() const {
  Matrix weights(blocks.back().start + blocks.back().size, setup->elements());
  for (const Block& block : blocks) {
    weights.middleRows(block.start, block.size) = std::sqrt(block.hold) * whitened[block.matrix];
  }
  return weights;
}

std::vector<End> MeasurementModel::ends(const std::shared_ptr<const Aperture>& arrival) const {
  std::vector<Index> rows(blocks.back().start + blocks.back().size);
  const Nodes nodes = setup->band ? setup->band->nodes : Nodes();
  const auto is_repeated = [&](const auto& slots) { return slots.size() > whitened.size(); };
  if (!setup->departure && std::none_of(setup->groups.begin(), setup->groups.end(), is_repeated)) {
    std::iota(rows.begin(), rows.end(), 0);
    return {End(arrival, stacked_weights(), sizes, rows, nodes)};
  }
  // Many slots share a matrix, so each matrix is kept once.
  std::vector<Index> firsts{0}, beam_rows(rows.size());
  for (const Matrix& matrix : whitened) firsts.push_back(firsts.back() + matrix.rows());
  Matrix weights(firsts.back(), setup->elements());
  for (std::size_t i = 0; i < whitened.size(); ++i) {
    weights.middleRows(firsts[i], whitened[i].rows()) = whitened[i];
  }
  for (const Block& block : blocks) {
    if (block.hold != 1) throw std::invalid_argument("slots that share a matrix hold one snapshot");
    std::iota(&rows[block.start], &rows[block.start] + block.size, firsts[block.matrix]);
  }
  const End receiver(arrival, weights, {weights.rows()}, rows, nodes);
  if (!setup->departure) return {receiver};
  Matrix beams(blocks.size(), setup->beams.cols());
  for (Index p = 0; p < beams.rows(); ++p) {
    beams.row(p) = setup->beams.row(blocks[p].place);
    std::fill_n(&beam_rows[blocks[p].start], blocks[p].size, p);
  }
  return {receiver, End(setup->departure, beams, {beams.rows()}, beam_rows,
                        {nodes.scales, RealVector::Ones(nodes.size())})};
}

Matrix MeasurementModel::convex_sensing() const {
  return stacked_weights() * setup->convex_separation;
}

const Dictionary& MeasurementModel::convex_dictionary() const {
  // With elevation the convex problems' atoms are plane waves, not harmonics.
  if (!setup->convex_separation.size()) return *paths()->ends()[0].dictionary;
  const std::lock_guard lock(mutex_);
  if (!convex_) {
    const double reach = std::max(setup->convex_separation.cols() / 2.0, 2.0);
    convex_ = std::make_unique<Dictionary>(convex_sensing(), sizes, RealMatrix(0, 3),
                                           Directions(0, 1), reach);
  }
  return *convex_;
}

}  // namespace gridless
