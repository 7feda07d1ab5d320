// Vectors and matrices in JSON. A matrix is a list of rows. No size is taken on trust: every number must be there.
#pragma once

#include <string>

#include "proxlq/detail/interop/json_text.hpp"
#include "proxlq/types.hpp"

namespace proxlq::detail {

template <class Entries>
Json list_of(const Entries& entries) {
  Json list = Json::array();
  for (Index i = 0; i < entries.size(); ++i) list.push_back(to_json(static_cast<double>(entries[i])));
  return list;
}

template <class Scalar>
Json rows_of(const Matrix<Scalar>& matrix) {
  Json rows = Json::array();
  for (Index i = 0; i < matrix.rows(); ++i) rows.push_back(list_of(matrix.row(i)));
  return rows;
}

/// A value with the place that it has in its file. One that is missing has no entries.
class JsonValue {
 public:
  JsonValue(const Json* json, std::string place) : json_(json), place_(std::move(place)) {}

  bool exists() const { return json_ != nullptr; }
  const Json& json() const { return *json_; }

  [[noreturn]] void refuse(const std::string& why) const {
    throw std::runtime_error((place_.empty() ? "the file" : place_) + " " + why);
  }

  JsonValue operator[](const std::string& key) const {
    if (exists() && !json_->is_object()) refuse("is not an object");
    return {exists() && json_->contains(key) ? &json_->at(key) : nullptr, place_ + (place_.empty() ? "" : ".") + key};
  }

  JsonValue at(Index i) const {
    return {i < size() ? &(*json_)[static_cast<std::size_t>(i)] : nullptr, place_ + "[" + std::to_string(i) + "]"};
  }

  Index size() const {
    if (exists() && !json_->is_array()) refuse("is not a list");
    return exists() ? static_cast<Index>(json_->size()) : 0;
  }

  void expect_size(Index expected, const char* of = "entries") const {
    if (size() == expected) return;
    refuse(exists() ? "has " + std::to_string(size()) + " " + of + ", expected " + std::to_string(expected)
                    : "is missing");
  }

  /// Refuses any key for which `is_known` is false.
  template <class IsKnown>
  void expect_keys(const IsKnown& is_known) const {
    if (!exists()) return;
    if (!json_->is_object()) refuse("is not an object");
    for (const auto& item : json_->items()) {
      if (!is_known(item.key())) (*this)[item.key()].refuse("is an unknown key");
    }
  }

  double number() const {
    const std::optional<double> value = exists() ? number_in(*json_) : std::nullopt;
    if (!value) refuse(exists() ? "is not a number" : "is missing");
    return *value;
  }

  int integer(int least, int most) const {
    const double value = number();
    if (!(value >= least && value <= most) || value != std::floor(value))
      refuse("is not a whole number from " + std::to_string(least) + " to " + std::to_string(most));
    return static_cast<int>(value);
  }

  Vector<double> vector() const {
    Vector<double> entries(size());
    for (Index i = 0; i < entries.size(); ++i) {
      const std::optional<double> value = number_in((*json_)[static_cast<std::size_t>(i)]);
      entries[i] = value ? *value : at(i).number();
    }
    return entries;
  }

  Vector<double> vector(Index expected) const { return expect_size(expected), vector(); }

  /// One that has no entries may be missing.
  Matrix<double> matrix(Index rows, Index cols) const {
    if (rows > 0 && cols == 0 && size() == 0) return Matrix<double>(rows, 0);
    expect_size(rows, "rows");
    for (Index i = 0; i < rows; ++i) at(i).expect_size(cols);
    Matrix<double> entries(rows, cols);
    for (Index i = 0; i < rows; ++i) entries.row(i) = at(i).vector().transpose();
    return entries;
  }

 private:
  const Json* json_;
  std::string place_;
};

}  // namespace proxlq::detail
