// A group's measurements as Python has them, held so that they can be read without the GIL.
#pragma once

#include <tuple>
#include <vector>

#include "bindings/bindings.h"
#include "gains/whitened_window.h"

namespace gridless {

// A matrix or a vector of complex values, in either precision and with any strides.
class HeldValues {
 public:
  explicit HeldValues(const py::handle& values) {
    if (py::isinstance<py::array_t<std::complex<float>>>(values)) {
      array_ = py::reinterpret_borrow<py::array>(values);
    } else {
      array_ = values.cast<py::array_t<Complex>>();
    }
    if (array_.ndim() < 1 || array_.ndim() > 2) throw py::value_error("not a matrix or a vector");
    single_ = array_.itemsize() == sizeof(std::complex<float>);
  }

  Matrix read() const { return single_ ? read_as<float>() : read_as<double>(); }

 private:
  template <class Real>
  Matrix read_as() const {
    const bool flat = array_.ndim() == 1;
    Matrix values(array_.shape(0), flat ? 1 : array_.shape(1));
    if (array_.flags() & py::array::f_style) {
      using Parts = Eigen::Map<const Eigen::Matrix<Real, -1, 1>>;
      Eigen::Map<RealVector>(reinterpret_cast<double*>(values.data()), 2 * values.size()) =
          Parts(static_cast<const Real*>(array_.data()), 2 * values.size()).template cast<double>();
      return values;
    }
    const auto* first = static_cast<const char*>(array_.data());
    const Index down = array_.strides(0), across = flat ? 0 : array_.strides(1);
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i) {
        values(i, j) = *reinterpret_cast<const std::complex<Real>*>(first + i * down + j * across);
      }
    }
    return values;
  }

  py::array array_;
  bool single_;
};

// From a tuple of the fields of Measurements. Only `read` may be called without the GIL.
class HeldGroup {
 public:
  explicit HeldGroup(const py::tuple& fields)
      : count_(fields[0].cast<double>()),
        fourth_power_(fields[4].cast<double>()),
        is_covariance_(fields[1].cast<bool>()),
        values_(fields[2]),
        excerpt_(fields[3]),
        mean_(fields[5]) {}

  Measurements read() const {
    Measurements seen{count_,          is_covariance_, values_.read(),
                      excerpt_.read(), fourth_power_,  mean_.read().reshaped()};
    const Index size = seen.values.rows();
    if (is_covariance_ && size != seen.values.cols()) throw py::value_error("not a covariance");
    if (seen.mean.size() && seen.mean.size() != size) throw py::value_error("not their mean");
    return seen;
  }

 private:
  double count_, fourth_power_;
  bool is_covariance_;
  HeldValues values_, excerpt_, mean_;
};

class HeldGroups {
 public:
  explicit HeldGroups(const py::iterable& groups) {
    for (const py::handle& fields : groups) groups_.emplace_back(fields.cast<py::tuple>());
  }

  std::vector<Measurements> read() const {
    std::vector<Measurements> all;
    for (const HeldGroup& group : groups_) all.push_back(group.read());
    return all;
  }

 private:
  std::vector<HeldGroup> groups_;
};

}  // namespace gridless
