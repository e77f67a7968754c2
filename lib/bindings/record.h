// What Python is told of a result: the fields of gridless.Estimate, by name.
#pragma once

#include "bindings/bindings.h"
#include "engine/estimate.h"

namespace gridless {

// It holds nothing of the window, and only `fields` needs the GIL.
class Record {
 public:
  Record() = default;
  explicit Record(const Result& result)
      : causes_(result.causes),
        missing_axis_(result.missing_axis),
        health_(result.health),
        report_(result.report),
        rays_(result.rays),
        receiver_(result.receiver),
        noise_power_(result.noise_power),
        solvable_(result.solvable) {
    if (result.window) paths_ = result.window->model->paths(result.window->variant);
  }

  // Those that are at their defaults are left out. Beside them are the first "cause", any
  // "missing_axis", the paths' "directions" on the core's own axes, and with two arrays the "rays":
  // the paths of free gains, and those gains. Each path is a dict of the fields of gridless.Path.
  py::dict fields() const {
    py::dict all;
    all["status"] = status_of(causes_);
    const auto put = [&](const char* key, bool holds, const auto& value) {
      if (holds) all[key] = value;
    };
    const auto put_tuple = [&](const char* key, bool holds, const auto& values) {
      if (holds) all[key] = py::tuple(py::cast(std::vector(values.begin(), values.end())));
    };
    put("cause", !causes_.is_ok(), causes_.first());
    put("missing_axis", !missing_axis_.empty(), missing_axis_);
    put("noise_power", true, noise_power_);
    put("solvable", !solvable_, false);
    put("carrier_offset_rad", receiver_.carrier_offset, receiver_.carrier_offset);
    put("dc", !receiver_.dc.empty(), receiver_.dc);
    put("timing_jitter_s", receiver_.timing_jitter, receiver_.timing_jitter);
    put("free_phases", receiver_.free_phases, true);
    put("_symbols", !receiver_.phases.empty(), std::tie(receiver_.timings, receiver_.phases));
    if (!receiver_.relative.empty()) all[py::str("relative_" + receiver_.relative)] = true;
    put_tuple("passband", !receiver_.passband.empty(), receiver_.passband);
    const Eigen::ArrayXd chains = health_->chain_gains;
    put_tuple("dead_elements", !health_->element_gains.all(), zeros_of(health_->element_gains));
    put_tuple("dead_chains", !chains.all(), zeros_of(chains));
    put_tuple("chain_gains", (chains > 0 && chains < 1).any(), chains);
    for (std::size_t c = 0; c < kNoiseComponents.size(); ++c) {
      const RealVector& levels = health_->noise[c];
      put_tuple(kNoiseComponents[c].name, (levels.array() != kNoiseComponents[c].nominal).any(),
                levels);
    }
    if (!paths_) return all;

    const Index count = report_.reported;
    const Placed placed = at_origin(report_);
    const py::list paths = paths_of(report_, placed);
    all["paths"] = count < report_.size() ? py::list(paths[py::slice(0, count, 1)]) : paths;
    if (count < report_.size()) all["outside"] = paths[py::slice(count, report_.size(), 1)];
    all["directions"] = report_.directions;
    if (paths_->ends().size() == 1) {
      const Vector factors = placed.factors.head(count);
      all["gain_covariance"] =
          Matrix(factors.asDiagonal() * report_.covariance.topLeftCorner(count, count) *
                 factors.conjugate().asDiagonal());
      return all;
    }
    const Report& rays = rays_.size() ? rays_ : report_;
    const Placed own = at_origin(rays);
    all["rays"] = py::make_tuple(paths_of(rays, own), Vector(own.factors.cwiseProduct(rays.gains)),
                                 rays.reported);
    return all;
  }

 private:
  static std::vector<Index> zeros_of(const RealVector& values) {
    std::vector<Index> found;
    for (Index i = 0; i < values.size(); ++i) {
      if (!values(i)) found.push_back(i);
    }
    return found;
  }

  Placed at_origin(const Report& report) const {
    return paths_->at_origin(report.size() ? report.directions : Directions(0, paths_->axes()));
  }

  py::list paths_of(const Report& report, const Placed& placed) const {
    py::list paths;
    for (Index k = 0; k < report.size(); ++k) {
      py::dict path;
      const auto put = [&](const Axis& axis, double value, double deviation) {
        path[py::str(axis.name + "_std_" + axis.unit)] = axis.told_deviation(value, deviation);
        if (!axis.inverse || value > 0)
          path[py::str(axis.name + "_" + axis.unit)] = axis.told(value);
      };
      for (Index a = 0; a < paths_->axes(); ++a) {
        put(paths_->named_axes()[a], placed.directions(k, a), report.deviations(k, a));
      }
      if (report.spreads.size())
        put({"spread", "deg", 180 / kPi}, report.spreads(k, 0), report.spreads(k, 1));
      path["power"] = report.covariance(k, k).real() * std::norm(placed.factors(k));
      paths.append(path);
    }
    return paths;
  }

  Causes causes_;
  std::string missing_axis_;
  std::optional<Health> health_;
  Report report_, rays_;
  Receiver receiver_;
  double noise_power_ = 0;
  bool solvable_ = true;
  std::shared_ptr<const PathModel> paths_;
};

}  // namespace gridless
