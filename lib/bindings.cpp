// The Python module. Arguments are copied before the GIL is released.
#include <pybind11/complex.h>
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "dynamic_anm.h"
#include "likelihood.h"
#include "lrscr.h"

namespace gridless {

void bind_decoupled_anm(pybind11::module_& module);

namespace {

namespace py = pybind11;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

bool supports_avx2() {
#if defined(__x86_64__) && defined(__GNUC__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

// For the tests, which hold each product against NumPy's.
void bind_kernels(py::module_& module) {
  module.def("products", [](const Matrix& left, const Matrix& right, const RealMatrix& real) {
    if (left.rows() != right.rows() || left.cols() != real.rows()) {
      throw py::value_error("the operands' shapes disagree");
    }
    Matrix inners, squares, packed, outers = Matrix::Zero(left.cols(), right.cols());
    inner(left, right, inners);
    gram(left, squares);
    subtract_outer(left.adjoint(), right.adjoint(), outers);
    PackedMatrix panels(left.rows(), left.cols());
    for (Index k = 0; k < left.cols(); ++k) panels.set_column(k, left.col(k));
    panels.multiply(real, packed);
    return std::make_tuple(inners, squares, outers, packed);
  });
}

void bind_dictionary(py::module_& module) {
  py::class_<Dictionary, std::shared_ptr<Dictionary>>(module, "Dictionary", py::module_local())
      .def(py::init<Matrix, const std::vector<Index>&, RealMatrix, Directions, double>())
      .def("respond",
           [](const Dictionary& self, const Directions& directions, bool derivatives) {
             Matrix responses;
             self.respond(directions, derivatives, responses);
             return responses;
           })
      .def("grid_responses", &Dictionary::grid_responses,
           py::return_value_policy::reference_internal)
      .def("grid_peaks", [](const Dictionary& self, RealVector values, Index count) {
        const std::vector<Peak> peaks = self.grid_peaks(std::move(values), 0, count);
        Directions directions(peaks.size(), self.axes());
        for (Index k = 0; k < directions.rows(); ++k) directions.row(k) = peaks[k].direction;
        return directions;
      });
}

void bind_atom_solvers(py::module_& module) {
  py::class_<AtomSettings>(module, "AtomSettings", py::module_local())
      .def(py::init<double, Index, Index>());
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

void bind_likelihood(py::module_& module) {
  py::class_<Fit>(module, "Fit", py::module_local())
      .def("__len__", [](const Fit& self) { return self.directions.rows(); })
      .def_readonly("directions", &Fit::directions)
      .def("direction_variances", &direction_variances)
      .def_readonly("merit", &Fit::merit)
      .def_readonly("residual_energy", &Fit::residual_energy)
      .def_readonly("freedom", &Fit::freedom)
      .def_readonly("removal", &Fit::removal)
      .def_readonly("overlap", &Fit::overlap)
      .def_readonly("information", &Fit::information)
      .def_readonly("hessian", &Fit::hessian)
      .def_readonly("gain_scatter", &Fit::gain_scatter)
      .def_readonly("gain_noise", &Fit::gain_noise)
      .def_readonly("responses", &Fit::responses)
      .def_readonly("residual", &Fit::residual)
      .def_readonly("gains", &Fit::gains)
      .def_readonly("inverses", &Fit::inverses);
  py::class_<Scan>(module, "Scan", py::module_local())
      .def_readonly("falls", &Scan::falls)
      .def_readonly("highest", &Scan::highest)
      .def_readonly("mean", &Scan::mean)
      .def_readonly("variance", &Scan::variance);
  py::class_<Likelihood>(module, "Likelihood", py::module_local())
      .def(py::init<std::shared_ptr<Dictionary>, Matrix, RealVector, double>())
      .def("element_energies", &Likelihood::element_energies)
      .def("freedom", &Likelihood::freedom)
      .def("twins", &Likelihood::twins, WithoutGil())
      .def("fit", &Likelihood::fit, WithoutGil())
      .def("scan", &Likelihood::scan, WithoutGil());
}

}  // namespace
}  // namespace gridless

PYBIND11_MODULE(GRIDLESS_MODULE, module) {
  module.def("supports_avx2", &gridless::supports_avx2);
  gridless::bind_kernels(module);
  gridless::bind_dictionary(module);
  gridless::bind_atom_solvers(module);
  gridless::bind_likelihood(module);
  gridless::bind_decoupled_anm(module);
}
