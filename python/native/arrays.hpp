// Arrays, as they cross between Python and C++.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <initializer_list>
#include <memory>
#include <proxlq/detail/base/misuse.hpp>
#include <vector>

namespace proxlq::detail::python {

namespace nb = nanobind;

using Strided = nb::ndarray<const double, nb::device::cpu>;
using Packed = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
using Output = nb::ndarray<double, nb::c_contig, nb::device::cpu>;

template <class Array>
auto* checked_data(const Array& array, Index size, const char* name) {
  if (static_cast<Index>(array.size()) != size) misuse("%s has %td numbers, expected %td", name, array.size(), size);
  return array.data();
}

/// A NumPy array with its own copy of the numbers.
template <class Dense>
nb::object to_numpy(const Dense& dense) {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  auto copy = std::make_unique<Rows>(dense);
  const nb::capsule owner(copy.get(), [](void* rows) noexcept { delete static_cast<Rows*>(rows); });
  Rows& rows = *copy.release();
  const std::array shape{static_cast<std::size_t>(rows.rows()), static_cast<std::size_t>(rows.cols())};
  return nb::ndarray<nb::numpy, double>(rows.data(), Dense::ColsAtCompileTime == 1 ? 1 : 2, shape.data(), owner).cast();
}

}  // namespace proxlq::detail::python
