// Python's view of whole estimates. Many windows go down at once, and share the cores.
#include <algorithm>

#include "bindings/bindings.h"
#include "bindings/held_group.h"
#include "bindings/record.h"
#include "engine/choice.h"
#include "numerics/directions.h"
#include "numerics/hermitian.h"
#include "numerics/parallel.h"

namespace gridless {
namespace {

// From a tuple of a model, its groups and their tone. Only `run` may be called without the GIL.
class Job {
 public:
  explicit Job(const py::tuple& parts)
      : model_(parts[0].cast<std::shared_ptr<MeasurementModel>>()),
        groups_(parts[1]),
        tone_(parts[2].cast<std::optional<Tone>>()) {}

  Result run(const Options& options, const Directions& warm) const {
    return estimate_by_either(model_, groups_.read(), options.with(tone_), warm);
  }

 private:
  std::shared_ptr<const MeasurementModel> model_;
  HeldGroups groups_;
  std::optional<Tone> tone_;
};

// Each result ends in the thread that made it, so the next one finds its storage in the cache.
py::list records_of(const py::iterable& windows, const Options& options, const Directions& warm) {
  std::vector<Job> jobs;
  for (const py::handle& window : windows) jobs.emplace_back(window.cast<py::tuple>());
  std::vector<Record> records(jobs.size());
  {
    const py::gil_scoped_release released;
    in_parallel(jobs.size(), [&](Index i) { records[i] = Record(jobs[i].run(options, warm)); });
  }
  py::list all;
  for (const Record& record : records) all.append(record.fields());
  return all;
}

// The record with its paths held where `place` puts them. That takes the refined record.
py::dict placed_record_of(const py::tuple& window, const Options& options, const Directions& warm,
                          const std::function<Directions(py::dict)>& place) {
  const Result result = Job(window).run(options, warm);
  const py::dict refined = Record(result).fields();
  return result.report.size() ? Record(held_at(result, place(refined), {}, options)).fields()
                              : refined;
}

using Stack = py::array_t<std::complex<float>, py::array::c_style | py::array::forcecast>;

// The reported azimuths of each covariance, in degrees and rising, with NaN for a path not found.
// A row of `matrices` is one of them, column after column. The second result says which were
// plainly covariances; the others have no azimuths.
py::tuple azimuths_of(const std::shared_ptr<MeasurementModel>& model, const Stack& matrices,
                      double snapshots, const Options& options) {
  const Index size = model->setup->chains();
  if (matrices.ndim() != 2 || matrices.shape(1) != size * size || !options.paths) {
    throw py::value_error("give a covariance a row, and the number of paths");
  }
  const Index count = matrices.shape(0), paths = *options.paths;
  py::array_t<float> azimuths({count, paths});
  py::array_t<bool> sound(count);
  float* all = azimuths.mutable_data();
  bool* is_sound = sound.mutable_data();
  std::fill_n(all, count * paths, NAN);
  const Directions cold(0, model->setup->arrival().front.axes());
  const auto job = [&](Index i) {
    const Matrix matrix =
        Eigen::Map<const Eigen::MatrixXcf>(matrices.data() + i * size * size, size, size)
            .cast<Complex>();
    if (!(is_sound[i] = is_covariance(matrix))) return;
    std::vector<Measurements> groups(1);
    groups[0] = {snapshots, true, 0.5 * (matrix.transpose() + matrix.conjugate()), {}, 0, {}};
    const Report report = estimate_by_either(model, groups, options, cold).report;
    float* own = all + i * paths;
    for (Index k = 0; k < report.reported; ++k) own[k] = bearing_deg(report.directions(k, 0));
    std::sort(own, own + report.reported);
  };
  {
    const py::gil_scoped_release released;
    in_parallel(count, job);
  }
  return py::make_tuple(azimuths, sound);
}

}  // namespace

void bind_estimate(py::module_& module) {
  module.def("records", &records_of);
  module.def("placed_record", &placed_record_of);
  module.def("azimuths", &azimuths_of);
}

}  // namespace gridless
