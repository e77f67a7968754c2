// Python's view of the search for a window's paths.
#include "bindings/bindings.h"
#include "bindings/held_group.h"
#include "gains/free_gains.h"
#include "gains/goodness_of_fit.h"
#include "nuisances/carrier_offset.h"
#include "numerics/hermitian.h"
#include "search/ambiguity.h"

namespace gridless {
namespace {

using SharedModel = std::shared_ptr<MeasurementModel>;
using Window = std::shared_ptr<WhitenedWindow>;

Window unlocked(const SharedWindow& window) {
  return std::const_pointer_cast<WhitenedWindow>(window);
}

const Directions& checked(const WhitenedWindow& window, const Directions& directions) {
  if (directions.cols() != window.paths().axes()) throw py::value_error("wrong axes");
  return directions;
}

// For the display's scans, and for the tests.
void bind_window(py::module_& module) {
  py::class_<FreeFit, SharedFreeFit>(module, "Fit", py::module_local())
      .def_readonly("directions", &FreeFit::directions)
      .def_readonly("residual_energy", &FreeFit::residual_energy)
      .def_readonly("hessian", &FreeFit::hessian)
      .def_readonly("information", &FreeFit::information)
      .def_property_readonly("offset", [](const FreeFit& self) {
        return self.nuisances.empty() ? 0 : self.nuisances[0].values(0);
      });
  py::class_<WhitenedWindow, Window>(module, "WhitenedWindow", py::module_local())
      .def_readonly("power", &WhitenedWindow::power)
      .def_readonly("looks", &WhitenedWindow::looks)
      .def_readonly("energy", &WhitenedWindow::energy)
      .def_property_readonly("axes",
                             [](const WhitenedWindow& self) { return self.paths().named_axes(); })
      .def_property_readonly(
          "response_energy",
          [](const WhitenedWindow& self) { return self.paths().response_energy(); })
      .def("with_offset",
           [](const WhitenedWindow& self) {
             return unlocked(self.with({}, carrier_offset(*self.model, 0)));
           })
      .def("derotated",
           [](const Window& self, double radians_a_snapshot) {
             if (!radians_a_snapshot || self->model->sweep_times.size() < 2) return self;
             return unlocked(self->steadied({carrier_offset(*self->model, radians_a_snapshot)}));
           })
      // Without the ridge the fit is plain least squares, which the tests hold it against.
      .def(
          "fit",
          [](const WhitenedWindow& self, const Directions& directions, double residual,
             double tolerance, bool ridge) {
            const Start start{{checked(self, directions)}, residual, tolerance};
            if (ridge) return self.fit(start);
            return LeastSquares(*self.model, self.paths(), self.data(), self.counts, 1e12,
                                self.nuisances())
                .fit(start);
          },
          py::arg("directions"), py::arg("residual"), py::arg("tolerance"), py::arg("ridge") = true)
      .def("at_centres",
           [](const WhitenedWindow& self, const Directions& placed) {
             return self.paths().at_centres(checked(self, placed));
           })
      .def(
          "falls",
          [](const WhitenedWindow& self, const FreeFit& fit, std::optional<double> value) {
            return self.scan_at(fit, value).values;
          },
          py::arg("fit"), py::arg("value") = py::none())
      // The first course's grid, and its energies in the data with these values of the later ones.
      .def("first_course", [](const WhitenedWindow& self, const std::vector<double>& later) {
        const std::vector<SharedCourse>& courses = self.paths().courses();
        if (courses.size() != later.size() + 1)
          throw py::value_error("give each later course a value");
        Matrix rows = self.data();
        for (std::size_t c = later.size(); c; --c) rows = courses[c]->fold(rows, later[c - 1], 0);
        // Each node alone would also hear the delays beside its own.
        const Vector flat = self.paths().ends()[0].amplitudes.normalized();
        auto runs = rows.reshaped(flat.size(), rows.size() / flat.size());
        if (courses[0]->sets_apart) runs = product(flat, product(flat.adjoint(), Matrix(runs)));
        const Spectrum& grid = courses[0]->grid;
        return std::pair(
            RealVector(RealVector::LinSpaced(grid.size(), grid.at(0), grid.at(grid.size() - 1))),
            courses[0]->energies(self.paths(), rows));
      });
  module.def("whiten", [](const SharedModel& model, const py::iterable& groups,
                          const std::vector<Index>& dead_elements,
                          const std::vector<Index>& dead_chains) {
    Health health = model->health;
    for (Index n = 0; n < health.element_gains.size(); ++n) {
      health.element_gains(n) = !std::count(dead_elements.begin(), dead_elements.end(), n);
    }
    for (Index m = 0; m < health.chain_gains.size(); ++m) {
      health.chain_gains(m) = !std::count(dead_chains.begin(), dead_chains.end(), m);
    }
    return unlocked(WhitenedWindow::of(health == model->health ? model : model->in_state(health),
                                       HeldGroups(groups).read(), 1));
  });
}

// For the tests, which try each verdict alone.
void bind_three_tests(py::module_& module) {
  module.def("has_more_paths", [](const WhitenedWindow& window, const FreeFit& fewer,
                                  const FreeFit& fit, const Options& options) {
    return FreeGains(window, options).adds_paths(&fewer, fit);
  });
  module.def("fault_of", &fault_of);
  module.def("resolve_aliases", [](const WhitenedWindow& window, const SharedFreeFit& fit,
                                   const Options& options) {
    const Found found = with_aliases_resolved(FreeGains(window, options), {fit, {}});
    return std::pair(std::static_pointer_cast<FreeFit>(found.fit), !found.causes.is_ok());
  });
}

}  // namespace

void bind_search(py::module_& module) {
  bind_window(module);
  py::enum_<Cause>(module, "Cause", py::module_local())
      .value("silent", Cause::kSilent)
      .value("dead_channels", Cause::kDeadChannels)
      .value("too_short", Cause::kTooShort)
      .value("unfinished", Cause::kUnfinished)
      .value("wild_samples", Cause::kWildSamples)
      .value("missing_axis", Cause::kMissingAxis)
      .value("lost_symbols", Cause::kLostSymbols)
      .value("array_error", Cause::kArrayError)
      .value("more_paths", Cause::kMorePaths)
      .value("spoilt_sweep", Cause::kSpoiltSweep)
      .value("unexplained", Cause::kUnexplained)
      .value("not_independent", Cause::kNotIndependent)
      .value("weak_path", Cause::kWeakPath)
      .value("offset_or_angle", Cause::kOffsetOrAngle)
      .value("phase_or_angle", Cause::kPhaseOrAngle)
      .value("alias", Cause::kAlias)
      .value("at_limit", Cause::kAtLimit)
      .value("dc_or_path", Cause::kDcOrPath)
      .value("blind", Cause::kBlind)
      .value("none", Cause::kNone);
  py::enum_<Method>(module, "Method", py::module_local())
      .value("auto", Method::kAuto)
      .value("lrscr", Method::kLrscr)
      .value("dynamic_anm", Method::kDynamicAnm);
  py::enum_<Dc>(module, "Dc", py::module_local())
      .value("auto", Dc::kAuto)
      .value("remove", Dc::kRemove)
      .value("keep", Dc::kKeep);
  py::class_<Tone>(module, "Tone", py::module_local())
      .def(py::init<double, double, double, double, double, double, double>());
  py::class_<Options>(module, "Options", py::module_local())
      .def(py::init<std::optional<Index>, double, double, Method, bool, ConvexSolver, Dc, bool>())
      .def_readwrite("most_work", &Options::most_work)
      .def("__deepcopy__", [](const Options& self, const py::dict& /*memo*/) { return self; });
  bind_three_tests(module);
}

}  // namespace gridless
