// The numbers that describe a controller, by name. Python hands them over in memory, and an export holds them as
// arrays.
#pragma once

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/control/settings.hpp"

namespace proxlq::detail::control {

struct NamedArray {
  NamedArray(std::string key, const double* numbers, std::size_t count)
      : name(std::move(key)), data(numbers), size(static_cast<Index>(count)) {}
  template <std::size_t Size>
  NamedArray(const char* key, const double (&numbers)[Size]) : NamedArray(key, numbers, Size) {}

  std::string name;
  const double* data;
  Index size;
};

/// A view of those arrays whose names begin alike. One that is missing is empty.
class Archive {
 public:
  using Numbers = Eigen::Map<const Vector<double>>;

  explicit Archive(const std::vector<NamedArray>& arrays, std::string prefix = "")
      : arrays_(arrays), prefix_(std::move(prefix)) {}

  Archive part(const std::string& name) const { return Archive(arrays_, prefix_ + name + "_"); }

  Numbers operator[](const std::string& name) const {
    const std::string key = prefix_ + name;
    const auto found =
        std::find_if(arrays_.begin(), arrays_.end(), [&](const NamedArray& one) { return one.name == key; });
    return found == arrays_.end() ? Numbers(nullptr, 0) : Numbers(found->data, found->size);
  }

  Numbers sized(const std::string& name, Index size) const {
    const Numbers numbers = (*this)[name];
    if (numbers.size() != size)
      misuse("%s%s has %td numbers, expected %td", prefix_.c_str(), name.c_str(), numbers.size(), size);
    return numbers;
  }

  bool has(const std::string& name) const { return (*this)[name].size() > 0; }
  double number(const std::string& name) const { return has(name) ? sized(name, 1)[0] : 0; }
  Index integer(const std::string& name) const { return static_cast<Index>(number(name)); }

  std::vector<Index> integers(const std::string& name) const {
    const Numbers numbers = (*this)[name];
    std::vector<Index> all;
    for (const double value : numbers) all.push_back(static_cast<Index>(value));
    return all;
  }

  /// It is stored row by row.
  Matrix<double> matrix(const std::string& name, Index rows) const {
    const Index cols = rows > 0 ? (*this)[name].size() / rows : 0;
    return Eigen::Map<const Matrix<double>>(sized(name, rows * cols).data(), cols, rows).transpose();
  }

  Settings settings() const {
    Settings given{static_cast<int>(integer("threads")),
                   number("tolerance"),
                   {},
                   number("time_limit"),
                   integer("allow_partial") != 0};
    if (has("max_iterations")) given.max_iterations = static_cast<int>(integer("max_iterations"));
    return given;
  }

 private:
  const std::vector<NamedArray>& arrays_;
  std::string prefix_;
};

}  // namespace proxlq::detail::control
