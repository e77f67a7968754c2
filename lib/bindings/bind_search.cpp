// Python's view of the search for a window's paths.
#include "bindings/bindings.h"
#include "search/path_finder.h"
#include "search/report.h"

namespace gridless {
namespace {

template <class Value>
Value deep_copy(const Value& self, const py::dict& /*memo*/) {
  return self;
}

Instrument new_instrument(std::shared_ptr<Dictionary> dictionary,
                          std::shared_ptr<Dictionary> convex_dictionary, ConvexSolver solver,
                          const Matrix& elements, std::vector<Matrix> whiteners,
                          double response_energy, double extent, std::optional<Mirror> mirror,
                          std::optional<Sector> domain) {
  bool agree = static_cast<Index>(whiteners.size()) == dictionary->groups() &&
               elements.rows() == dictionary->rows();
  for (Index g = 0; agree && g < dictionary->groups(); ++g) {
    agree = whiteners[g].cols() == dictionary->size(g);
  }
  if (!agree) throw py::value_error("the instrument's parts disagree in size");
  return {dictionary,
          convex_dictionary,
          solver,
          Beams(elements),
          std::move(whiteners),
          response_energy,
          extent,
          mirror,
          domain};
}

void bind_directions(py::module_& module) {
  py::class_<Sector>(module, "Sector", py::module_local())
      .def(py::init<double, double>())
      .def("contains", py::vectorize(&Sector::contains));
  py::class_<Mirror>(module, "Mirror", py::module_local())
      .def(py::init<Eigen::Vector3d, bool>())
      .def("__deepcopy__", &deep_copy<Mirror>)
      .def("preferred",
           [](const Mirror& self, const Directions& directions) {
             std::vector<Index> rows;
             for (Index k = 0; k < directions.rows(); ++k) {
               if (self.prefers(directions.row(k))) rows.push_back(k);
             }
             return rows_of(directions, rows);
           })
      .def("images", [](const Mirror& self, Directions directions) {
        for (Index k = 0; k < directions.rows(); ++k) {
          directions.row(k) = self.image(directions.row(k));
        }
        return directions;
      });
}

void bind_likelihood(py::module_& module) {
  py::class_<Fit, SharedFit>(module, "Fit", py::module_local())
      .def("__len__", &Fit::size)
      .def_property_readonly("noise", &Fit::noise)
      .def_readonly("directions", &Fit::directions)
      .def_readonly("residual_energy", &Fit::residual_energy)
      .def_readonly("freedom", &Fit::freedom)
      .def_readonly("hessian", &Fit::hessian)
      .def_readonly("gain_scatter", &Fit::gain_scatter)
      .def_readonly("responses", &Fit::responses)
      .def_readonly("residual", &Fit::residual)
      .def_readonly("gains", &Fit::gains)
      .def_readonly("inverses", &Fit::inverses);
  // For the tests, which hold it against plain least squares.
  py::class_<Likelihood>(module, "Likelihood", py::module_local())
      .def(py::init<std::shared_ptr<Dictionary>, Matrix, RealVector, double>())
      .def("fit", &Likelihood::fit)
      .def("falls", [](const Likelihood& self, const Fit& fit) { return self.scan(fit).falls; });
}

void bind_observation(py::module_& module) {
  py::class_<Instrument, std::shared_ptr<Instrument>>(module, "Instrument", py::module_local())
      .def(py::init(&new_instrument))
      .def("observe", [](std::shared_ptr<Instrument> self, const std::vector<Group>& groups) {
        return Observation::of(self, groups);
      });
  py::class_<Observation>(module, "Observation", py::module_local())
      .def_readonly("power", &Observation::power)
      .def_readonly("count", &Observation::count)
      .def_readonly("counts", &Observation::counts)
      .def_readonly("energy", &Observation::energy)
      .def_readonly("most_paths", &Observation::most_paths)
      .def_property_readonly("data", &Observation::data)
      .def("turned", &Observation::turned)
      .def("fit", &Observation::fit, WithoutGil())
      .def("falls", [](const Observation& self, const Fit& fit) { return self.scan(fit).falls; })
      .def("element_range", [](const Observation& self, const Fit& fit) {
        return self.likelihood().element_range(fit, self.instrument().elements);
      });
}

}  // namespace

void bind_search(py::module_& module) {
  bind_directions(module);
  bind_likelihood(module);
  bind_observation(module);
  py::enum_<Method>(module, "Method", py::module_local())
      .value("auto", Method::kAuto)
      .value("lrscr", Method::kLrscr)
      .value("dynamic_anm", Method::kDynamicAnm);
  py::class_<PathFinder>(module, "PathFinder", py::module_local())
      .def(py::init<std::optional<Index>, Method, std::optional<Sector>, double>())
      .def("__deepcopy__", &deep_copy<PathFinder>)
      .def(
          "find",
          [](const PathFinder& self, const Observation& observation, const Directions& warm) {
            const Finding found = self.find(observation, warm);
            return std::tuple(found.fit, found.score, found.ripple, found.poor, found.ambiguous);
          },
          WithoutGil())
      .def("report",
           [](const PathFinder& self, const Observation& observation, const SharedFit& fit,
              double ripple, bool poor, const std::vector<double>& added_variances,
              const std::optional<RealVector>& powers) {
             Report told =
                 report(self, observation, {fit, 0, ripple, poor, false}, added_variances, powers);
             return std::tuple(std::move(told.paths), told.reported, std::move(told.directions),
                               told.weak, std::move(told.gain_covariance), told.coupled);
           })
      .def(
          "convex_atoms",
          [](const PathFinder& self, const Observation& observation, double noise) {
            const Atoms atoms = convex_atoms(observation, noise, self.method, std::nullopt);
            return std::pair(atoms.directions, atoms.weights);
          },
          WithoutGil());
}

}  // namespace gridless
