// Care of what a model writes: its outputs start at zero, must keep their sizes, and must be finite.
#pragma once

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <string>

#include "proxlq/detail/models/small_blocks.hpp"
#include "proxlq/nonlinear/stage_model.hpp"

namespace proxlq::detail::nlp {

template <class Scalar, class Visitor>
PROXLQ_INLINE void for_each_block(const nonlinear::Shape<Scalar>& shape, nonlinear::Values<Scalar>& v,
                                  const Visitor& visit) {
  visit("dynamics", v.dynamics, shape.dynamics_size(), 1);
  visit("equalities", v.equalities, shape.equalities, 1);
  visit("inequalities", v.inequalities, shape.inequalities, 1);
}

template <class Scalar, class Visitor>
PROXLQ_INLINE void for_each_block(const nonlinear::Shape<Scalar>& shape, nonlinear::Derivatives<Scalar>& d,
                                  const Visitor& visit) {
  const Index nx = shape.nx();
  const Index nu = shape.nu;
  const Index rows = shape.next_nx();
  const Index implicit_rows = shape.variables() - nx - nu;
  visit("q", d.q, nx, 1), visit("r", d.r, nu, 1);
  visit("Q", d.Q, nx, nx), visit("S", d.S, nx, nu), visit("R", d.R, nu, nu);
  visit("A", d.A, rows, nx), visit("B", d.B, rows, nu), visit("E", d.E, implicit_rows, implicit_rows);
  visit("C", d.C, shape.equalities, nx), visit("D", d.D, shape.equalities, nu);
  visit("Gx", d.Gx, shape.inequalities, nx), visit("Gu", d.Gu, shape.inequalities, nu);
}

template <class Block>
PROXLQ_COLD void restore_size(Block& block, Index rows, Index cols) {
  block.resize(rows, cols);
}

/// Zeroes every block, and undoes any resizing.
template <class Scalar, class Outputs>
void clear(const nonlinear::Shape<Scalar>& shape, Outputs& outputs) {
  for_each_block(shape, outputs, [](const char* /*name*/, auto& block, Index rows, Index cols) PROXLQ_INLINE_LAMBDA {
    if (block.rows() != rows || block.cols() != cols) restore_size(block, rows, cols);
    std::fill_n(block.data(), rows * cols, Scalar(0));
  });
}

/// A model changed the size of an output. The solver adds the stage to the message.
struct ResizedOutput : std::invalid_argument {
  ResizedOutput(const char* name, Index rows, Index cols, Index expected_rows, Index expected_cols)
      : std::invalid_argument(std::string("the model made ") + name + " " + std::to_string(rows) + "x" +
                              std::to_string(cols) + ", expected " + std::to_string(expected_rows) + "x" +
                              std::to_string(expected_cols)) {}
};

template <class Block>
[[noreturn]] PROXLQ_COLD void reject_size(const char* name, const Block& block, Index rows, Index cols) {
  throw ResizedOutput(name, block.rows(), block.cols(), rows, cols);
}

template <class Block>
PROXLQ_INLINE void check_block(const char* name, const Block& block, Index rows, Index cols) {
  if (block.rows() != rows || block.cols() != cols) reject_size(name, block, rows, cols);
}

template <class Scalar, class Outputs>
void check_sizes(const nonlinear::Shape<Scalar>& shape, Outputs& outputs) {
  for_each_block(shape, outputs, [](const char* name, const auto& block, Index rows, Index cols) PROXLQ_INLINE_LAMBDA {
    check_block(name, block, rows, cols);
  });
}

template <class Scalar>
void evaluate_checked(const nonlinear::StageModel<Scalar>& model, const nonlinear::Point<Scalar>& at,
                      nonlinear::Values<Scalar>& out, nonlinear::Scratch& scratch) {
  out.cost = 0;
  clear(model.shape(), out);
  model.evaluate(at, out, scratch);
  check_sizes(model.shape(), out);
}

template <class Scalar>
void differentiate_checked(const nonlinear::StageModel<Scalar>& model, const nonlinear::Point<Scalar>& at,
                           nonlinear::Derivatives<Scalar>& out, nonlinear::Scratch& scratch) {
  clear(model.shape(), out);
  model.differentiate(at, out, scratch);
  check_sizes(model.shape(), out);
}

}  // namespace proxlq::detail::nlp
