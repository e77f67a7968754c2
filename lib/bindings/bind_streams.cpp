// Python's view of the kernels that run at the stream's rate. Snapshots are rows.
#include "bindings/bindings.h"
#include "streams/covariance_sum.h"
#include "streams/cross_products.h"
#include "streams/interleave.h"
#include "streams/mixer.h"

namespace gridless {
namespace {

using Samples = py::array_t<Sample, py::array::c_style | py::array::forcecast>;
using Target = py::array_t<Sample, py::array::c_style>;  // never a converted copy

void check_shape(const py::array& samples, Index rows, Index columns) {
  if (samples.ndim() != 2 || samples.shape(0) != rows || samples.shape(1) != columns) {
    throw py::value_error("the snapshots have the wrong shape");
  }
}

Mixer new_mixer(const Samples& matrices, Index dwell) {
  if (matrices.ndim() != 3) throw py::value_error("give (count, outputs, inputs)");
  return {matrices.data(), matrices.shape(0), matrices.shape(1), matrices.shape(2), dwell};
}

void mix(const Mixer& mixer, const Samples& in, Index position, Target out) {
  const Index count = in.shape(0);
  check_shape(in, count, mixer.inputs());
  check_shape(out, count, mixer.outputs());
  if (position < 0) throw py::value_error("a position is not negative");
  Sample* target = out.mutable_data();
  const py::gil_scoped_release released;
  mixer.apply(in.data(), count, position, target);
}

void add_snapshots(CovarianceSum& sum, const Samples& snapshots) {
  const Index count = snapshots.shape(0);
  check_shape(snapshots, count, sum.channels());
  const py::gil_scoped_release released;
  sum.add(snapshots.data(), count);
}

Target interleaved(const std::vector<Samples>& streams, Index count) {
  std::vector<const Sample*> starts;
  for (const Samples& stream : streams) {
    if (stream.size() < count) throw py::value_error("a stream is too short");
    starts.push_back(stream.data());
  }
  Target out({count, static_cast<Index>(streams.size())});
  Sample* target = out.mutable_data();
  {
    const py::gil_scoped_release released;
    interleave(starts, count, target);
  }
  return out;
}

template <class Real>
void add_spectra(const py::array_t<std::complex<Real>, py::array::c_style>& values,
                 py::array_t<Complex, py::array::c_style> sums) {
  if (values.ndim() != 3 || sums.ndim() != 3 || values.shape(2) % kBinsAtOnce ||
      sums.shape(0) != values.shape(2) || sums.shape(1) != values.shape(1) ||
      sums.shape(2) != values.shape(1)) {
    throw py::value_error("give (frames, channels, bins) and (bins, channels, channels)");
  }
  Complex* target = sums.mutable_data();
  const py::gil_scoped_release released;
  add_cross_products(values.data(), values.shape(0), values.shape(1), values.shape(2), target);
}

}  // namespace

void bind_streams(py::module_& module) {
  py::class_<Mixer>(module, "Mixer", py::module_local())
      .def(py::init(&new_mixer))
      .def("apply", &mix, py::arg("samples"), py::arg("position"), py::arg("out").noconvert());
  py::class_<CovarianceSum>(module, "CovarianceSum", py::module_local())
      .def(py::init<Index>())
      .def("add", &add_snapshots)
      .def("take", &CovarianceSum::take);
  module.def("interleave", &interleaved);
  module.def("add_cross_products", &add_spectra<double>, py::arg("values"),
             py::arg("sums").noconvert());
  module.def("add_cross_products", &add_spectra<float>, py::arg("values"),
             py::arg("sums").noconvert());
}

}  // namespace gridless
