// A list that never allocates once it has its capacity.
#pragma once

#include <cstddef>
#include <vector>

#include "proxlq/types.hpp"

namespace proxlq::detail {

/// A bool that a std::vector does not pack.
struct Flag {
  bool value = false;
};

/// A copy of it has the same capacity. Items beyond its size stay as they were.
template <class Item>
class Table {
 public:
  void reserve(Index count) {
    if (static_cast<std::size_t>(count) > items_.size()) items_.resize(static_cast<std::size_t>(count));
  }

  void clear() { size_ = 0; }
  void resize(Index size) { size_ = size; }
  void push_back(const Item& item) { (*this)[size_++] = item; }
  Index size() const { return size_; }
  Item& operator[](Index i) { return items_[static_cast<std::size_t>(i)]; }
  const Item& operator[](Index i) const { return items_[static_cast<std::size_t>(i)]; }
  Item* begin() { return items_.data(); }
  Item* end() { return items_.data() + size_; }
  const Item* begin() const { return items_.data(); }
  const Item* end() const { return items_.data() + size_; }

 private:
  std::vector<Item> items_;
  Index size_ = 0;
};

}  // namespace proxlq::detail
