// The Python module, and its view of the solvers and the likelihood.
#include "bindings.h"

#include "dynamic_anm.h"
#include "hermitian.h"
#include "likelihood.h"
#include "lrscr.h"

namespace gridless {
namespace {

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
    panels.multiply({real.data(), real.rows(), real.cols()}, packed);
    RealVector energies = RealVector::Zero(right.cols());
    Beams(right).add_energies(left, 0, energies);
    return std::make_tuple(inners, squares, outers, packed, energies);
  });
  module.def("square_root", [](const Matrix& matrix) {
    if (matrix.rows() != matrix.cols()) throw py::value_error("the matrix is not square");
    return square_root(matrix);
  });
  module.def("solve_positive", [](const RealMatrix& matrix, const RealVector& right) {
    if (matrix.rows() != right.size() || matrix.cols() != right.size()) {
      throw py::value_error("the operands' shapes disagree");
    }
    RealVector solution;
    return PositiveSolver().solve(matrix, right, solution) ? std::optional(solution) : std::nullopt;
  });
}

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

}  // namespace
}  // namespace gridless

PYBIND11_MODULE(GRIDLESS_MODULE, module) {
  module.def("supports_avx2", &gridless::supports_avx2);
  gridless::bind_kernels(module);
  gridless::bind_dictionary(module);
  gridless::bind_atom_solvers(module);
  gridless::bind_likelihood(module);
  gridless::bind_search(module);
  gridless::bind_streams(module);
  gridless::bind_decoupled_anm(module);
}
