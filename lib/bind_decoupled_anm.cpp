// The Python face of the D-ANM solver. Arguments are copied before the GIL is released.
#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include "decoupled_anm.h"

namespace gridless {

void bind_decoupled_anm(pybind11::module_& module) {
  namespace py = pybind11;
  py::class_<LinkEnd>(module, "LinkEnd", py::module_local()).def(py::init<RealMatrix, Matrix>());
  py::class_<DecoupledProblem>(module, "DecoupledProblem", py::module_local())
      .def(py::init<LinkEnd, LinkEnd, Matrix, RealMatrix, double, double>());
  py::class_<DecoupledSolution>(module, "DecoupledSolution", py::module_local())
      .def_readonly("weights", &DecoupledSolution::weights)
      .def_readonly("channel", &DecoupledSolution::channel)
      .def_readonly("objective", &DecoupledSolution::objective)
      .def_readonly("iterations", &DecoupledSolution::iterations)
      .def_readonly("converged", &DecoupledSolution::converged);
  module.def("solve_decoupled_anm", &solve_decoupled_anm, py::call_guard<py::gil_scoped_release>());
}

}  // namespace gridless
