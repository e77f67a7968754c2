// Python's view of the receiver's model.
#include "bindings/bindings.h"
#include "model/measurement_model.h"
#include "search/constants.h"

namespace gridless {
namespace {

using SharedAperture = std::shared_ptr<Aperture>;
using Slots = std::vector<std::tuple<Index, double, double>>;

template <class Value>
Value deep_copy(const Value& self, const py::dict& /*memo*/) {
  return self;
}

using Variants = std::vector<std::tuple<SharedAperture, std::vector<std::string>, std::string>>;

std::shared_ptr<MeasurementModel> new_model(const Variants& variants, SharedAperture departure,
                                            Matrix convex_separation, std::vector<Matrix> matrices,
                                            const std::vector<Slots>& groups, Matrix beams,
                                            std::shared_ptr<Subcarriers> band, double period_s) {
  Setup setup{
      {},   departure, std::move(convex_separation), std::move(matrices), {}, {}, std::move(beams),
      band, period_s};
  bool agree = !variants.empty() && !setup.matrices.empty() && !groups.empty();
  for (const auto& [arrival, courses, added] : variants) {
    agree = agree && arrival && setup.elements() == arrival->size() &&
            (!courses.empty() && courses.back() == "delay") == (band != nullptr);
    setup.variants.push_back({arrival, courses, added});
  }
  for (const Matrix& matrix : setup.matrices) {
    agree = agree && matrix.rows() == setup.chains() && matrix.cols() == setup.elements();
    setup.row_energies.push_back(matrix.rowwise().squaredNorm());
  }
  for (const Slots& slots : groups) {
    setup.groups.emplace_back();
    for (const auto& [matrix, hold, time] : slots)
      setup.groups.back().push_back({matrix, hold, time});
  }
  if (agree && departure) {
    agree = groups.size() == 1 && setup.beams.cols() == departure->size() &&
            setup.beams.rows() == static_cast<Index>(groups[0].size());
  }
  if (!agree) throw py::value_error("the setup's parts disagree in size");
  const Health health(setup);
  return std::make_shared<MeasurementModel>(std::make_shared<Setup>(std::move(setup)), health);
}

std::shared_ptr<Subcarriers> new_subcarriers(Lattice lattice, double middle, double spacing_hz,
                                             double step, RealVector scales,
                                             const RealMatrix& interpolation,
                                             RealMatrix envelopes) {
  if (lattice.size() < 2 || interpolation.rows() != lattice.size() ||
      interpolation.cols() != scales.size() || envelopes.rows() != lattice.size()) {
    throw py::value_error("the subcarriers' parts disagree");
  }
  return std::make_shared<Subcarriers>(std::move(lattice), middle, spacing_hz, step,
                                       std::move(scales), interpolation, std::move(envelopes));
}

// Lattice::peak of each symbol, from (symbols × subcarriers, columns) values.
std::pair<RealVector, RealVector> peaks_of(const Lattice& lattice, const Matrix& values) {
  const Index count = values.rows() / lattice.size();
  RealVector peaks(count), precisions(count);
  for (Index s = 0; s < count; ++s) {
    std::tie(peaks(s), precisions(s)) =
        lattice.peak(values.middleRows(s * lattice.size(), lattice.size()), kFlagRate / count);
  }
  return {peaks, precisions};
}

}  // namespace

void bind_model(py::module_& module) {
  py::class_<Sector>(module, "Sector", py::module_local())
      .def(py::init<double, double>())
      .def("contains", py::vectorize(&Sector::contains));
  py::class_<Mirror>(module, "Mirror", py::module_local()).def(py::init<Eigen::Vector3d, bool>());
  py::class_<Wavefront>(module, "Wavefront", py::module_local()).def(py::init<Index, double>());
  // The (N, K) steering vectors of plane waves in the x-y plane.
  module.def("level_steering", [](const RealMatrix& positions, double wavenumber,
                                  const std::vector<double>& azimuths_deg) {
    if (positions.cols() != 3) throw py::value_error("give x, y and z");
    const Directions azimuths = kPi / 180 * RealView(azimuths_deg.data(), azimuths_deg.size(), 1);
    return Wavefront{1}.steering(positions, azimuths, wavenumber);
  });
  py::class_<Axis>(module, "Axis", py::module_local())
      .def(py::init<std::string, std::string, double, bool, bool>())
      .def_readonly("name", &Axis::name)
      .def_readonly("unit", &Axis::unit)
      .def_readonly("scale", &Axis::scale)
      .def_readonly("inverse", &Axis::inverse);
  py::class_<Lattice>(module, "Lattice", py::module_local())
      .def(py::init<RealVector, bool, double>())
      .def("peaks", &peaks_of);
  py::class_<Subcarriers, std::shared_ptr<Subcarriers>>(module, "Subcarriers", py::module_local())
      .def(py::init(&new_subcarriers))
      .def_property_readonly("node_count",
                             [](const Subcarriers& self) { return self.nodes.size(); });
  py::class_<Aperture, SharedAperture>(module, "Aperture", py::module_local())
      .def(py::init<Matrix, RealMatrix, Directions, double, double, std::optional<Mirror>,
                    std::optional<Sector>, std::optional<Sector>, double, double, Wavefront, double,
                    Eigen::Vector3d, std::vector<Axis>, std::pair<double, double>>())
      .def("__deepcopy__", &deep_copy<Aperture>)
      .def_readwrite("grid", &Aperture::grid)
      .def("preferred", [](const Aperture& self, Directions directions) {
        if (directions.cols() != self.front.axes()) throw py::value_error("give a column an axis");
        for (Index k = 0; k < directions.rows(); ++k) {
          directions.row(k) = self.preferred(directions.row(k));
        }
        return directions;
      });
  py::class_<MeasurementModel, std::shared_ptr<MeasurementModel>>(module, "MeasurementModel",
                                                                  py::module_local())
      .def(py::init(&new_model))
      .def_readonly("sizes", &MeasurementModel::sizes);
  module.def("whitener", &whitener);
  module.def("oversampling", [](const Matrix& rows) { return oversampling(rows.transpose()); });
}

}  // namespace gridless
