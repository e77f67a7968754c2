// Python's view of the convex problems.
#include "bindings/bindings.h"
#include "solvers/decoupled_anm.h"
#include "solvers/dynamic_anm.h"
#include "solvers/lrscr.h"
#include "solvers/regularisation.h"

namespace gridless {
namespace {

void bind_dictionary(py::module_& module) {
  py::class_<Dictionary, std::shared_ptr<Dictionary>>(module, "Dictionary", py::module_local())
      .def(py::init<Matrix, const std::vector<Index>&, RealMatrix, Directions, double>())
      .def("respond", [](const Dictionary& self, const Directions& directions, bool derivatives) {
        Matrix responses;
        self.respond(directions, derivatives, responses);
        return responses;
      });
}

void bind_atom_solvers(py::module_& module) {
  py::class_<AtomSettings>(module, "AtomSettings", py::module_local())
      .def(py::init<double, Index, Index>())
      .def_static("exact", &AtomSettings::exact);
  py::class_<AtomSolution>(module, "AtomSolution", py::module_local())
      .def_property_readonly("directions",
                             [](const AtomSolution& self) { return self.atoms.directions; })
      .def_property_readonly("weights", [](const AtomSolution& self) { return self.atoms.weights; })
      .def_readonly("objective", &AtomSolution::objective)
      .def_readonly("iterations", &AtomSolution::iterations)
      .def_readonly("converged", &AtomSolution::converged);
  module.def("solve_lrscr", &solve_lrscr, WithoutGil());
  module.def("solve_dynamic_anm", &solve_dynamic_anm, WithoutGil());
}

void bind_decoupled_anm(py::module_& module) {
  py::class_<LinkEnd>(module, "LinkEnd", py::module_local()).def(py::init<RealMatrix, Matrix>());
  py::class_<DecoupledProblem>(module, "DecoupledProblem", py::module_local())
      .def(py::init<LinkEnd, LinkEnd, Matrix, RealMatrix, double, double>());
  py::class_<DecoupledSolution>(module, "DecoupledSolution", py::module_local())
      .def_readonly("weights", &DecoupledSolution::weights)
      .def_readonly("channel", &DecoupledSolution::channel)
      .def_readonly("objective", &DecoupledSolution::objective)
      .def_readonly("iterations", &DecoupledSolution::iterations)
      .def_readonly("converged", &DecoupledSolution::converged);
  module.def("solve_decoupled_anm", &solve_decoupled_anm, WithoutGil());
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_dictionary(module);
  bind_atom_solvers(module);
  bind_decoupled_anm(module);
  module.def("lrscr_tau", &lrscr_tau);
  module.def("dynamic_anm_tau", &dynamic_anm_tau);
}

}  // namespace gridless
