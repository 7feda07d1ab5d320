// Python's description of an LQ problem or a QP, and of an outcome. _native.pyi gives the same types.
#pragma once

#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <proxlq/detail/control/archive.hpp>

#include "arrays.hpp"
#include "session.hpp"

namespace proxlq::detail::python {

/// nx, nu, nc and the limited rows at each stage, and the rows of G0.
using SizesArgument = std::tuple<std::vector<Index>, std::vector<Index>, std::vector<Index>, std::vector<Index>, Index>;

/// The slot, the first stage, the number of stages, and an array whose last axes are those of the block. Before them it
/// may have an axis of stages, and before that one of members.
using PiecesArgument = std::vector<std::tuple<std::size_t, Index, Index, Strided>>;

using SettingsArgument = std::tuple<int, double, std::optional<int>, double, bool>;

using ArchiveArgument = std::map<std::string, Packed>;

/// They point into the argument's arrays.
inline std::vector<NamedArray> to_arrays(const ArchiveArgument& argument) {
  std::vector<NamedArray> arrays;
  arrays.reserve(argument.size());
  for (const auto& [name, array] : argument) arrays.emplace_back(name, array.data(), array.size());
  return arrays;
}

inline ProblemSizes to_sizes(const SizesArgument& argument) {
  const auto& [nx, nu, nc, rows, start] = argument;
  if (nu.size() != nx.size() || nc.size() != nx.size() || rows.size() != nx.size())
    misuse("the sizes differ in number");
  ProblemSizes sizes{{}, rows, start};
  for (std::size_t t = 0; t < nx.size(); ++t) sizes.stages.push_back({nx[t], nu[t], nc[t]});
  return sizes;
}

inline BlockSlot to_slot(std::size_t number) {
  if (number >= kSlotNames.size()) misuse("there is no block number %td", number);
  return static_cast<BlockSlot>(number);
}

/// The pieces point into the argument's arrays.
inline std::vector<Piece> to_pieces(const PiecesArgument& argument) {
  std::vector<Piece> pieces;
  pieces.reserve(argument.size());
  for (const auto& [slot, first, count, array] : argument) {
    Piece piece{to_slot(slot), first, count, const_cast<double*>(array.data())};
    const std::size_t axes = is_matrix(piece.slot) ? 4 : 3;
    if (array.ndim() > axes) misuse("%s has too many axes", kSlotNames[slot]);
    for (std::size_t k = 0; k < array.ndim(); ++k) {
      const std::size_t axis = axes - array.ndim() + k;
      piece.extent[axis] = static_cast<Index>(array.shape(k));
      piece.stride[axis] = array.shape(k) == 1 ? 0 : array.stride(k);
    }
    pieces.push_back(piece);
  }
  return pieces;
}

/// One block at every stage, each as a matrix.
inline nb::list blocks_of(QpProblem& problem, BlockSlot slot) {
  nb::list arrays;
  for (Index t = 0; t <= problem.horizon(); ++t) arrays.append(to_numpy(block_of(problem, slot, t)));
  return arrays;
}

inline Settings to_settings(const SettingsArgument& argument) {
  return std::apply([](auto... values) { return Settings{values...}; }, argument);
}

inline nb::tuple to_tuple(const Report& r) {
  return nb::make_tuple(r.status, r.cause, r.entry, r.answered, r.iterations, r.stage, r.cost, r.primal_residual,
                        r.dual_residual);
}

}  // namespace proxlq::detail::python
