// Python's view of the D-ANM solver.
#include "bindings.h"
#include "decoupled_anm.h"

namespace gridless {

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

}  // namespace gridless
