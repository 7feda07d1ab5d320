// State spaces.
#pragma once

#include <Eigen/Core>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/types.hpp"

namespace proxlq::nonlinear {

/// The argument of a binary operation that a Jacobian refers to.
enum class Argument { first, second };

/// The space that a state lives in. A point has size() coordinates and a step from it has tangent_size().
///
/// Every derivative in this library is taken along integrate(): the Jacobian J of f at x is the matrix with
/// f(x (+) dx) (-) f(x) = J dx + o(dx). Methods are called from several threads at once. An output never aliases an
/// input.
template <class Scalar>
class Manifold {
 public:
  using In = const Eigen::Ref<const Vector<Scalar>>&;
  using Out = Eigen::Ref<Vector<Scalar>>;
  using Jacobian = Eigen::Ref<Matrix<Scalar>>;

  virtual ~Manifold() = default;

  Index size() const { return size_; }
  Index tangent_size() const { return tangent_size_; }

  /// Some valid point: the guess for a state of which nothing is known.
  virtual Vector<Scalar> neutral() const = 0;

  /// y = x (+) dx.
  virtual void integrate(In x, In dx, Out y) const = 0;

  /// dx = y (-) x, the step that leads from x to y.
  virtual void difference(In x, In y, Out dx) const = 0;

  /// Multiplies `jacobian`, on the left, by the derivative of integrate(x, dx) in one of its arguments.
  virtual void chain_integrate(In x, In dx, Argument argument, Jacobian jacobian) const = 0;

  /// Multiplies `jacobian`, on the left, by the derivative of difference(x, y) in one of its arguments.
  virtual void chain_difference(In x, In y, Argument argument, Jacobian jacobian) const = 0;

  /// How many trailing coordinates are plain numbers, to which integrate() just adds. Only those can be bounded.
  virtual Index flat_size() const { return 0; }

 protected:
  Manifold(Index size, Index tangent_size) : size_(size), tangent_size_(tangent_size) {
    if (tangent_size < 1 || size < tangent_size) {
      detail::misuse("a manifold needs 1 <= tangent_size <= size");
    }
  }

 private:
  Index size_;
  Index tangent_size_;
};

/// R^n.
template <class Scalar>
class Euclidean final : public Manifold<Scalar> {
 public:
  using typename Manifold<Scalar>::In;
  using typename Manifold<Scalar>::Out;
  using typename Manifold<Scalar>::Jacobian;

  explicit Euclidean(Index size) : Manifold<Scalar>(size, size) {}

  Vector<Scalar> neutral() const override { return Vector<Scalar>::Zero(this->size()); }
  void integrate(In x, In dx, Out y) const override { y = x + dx; }
  void difference(In x, In y, Out dx) const override { dx = y - x; }
  void chain_integrate(In /*x*/, In /*dx*/, Argument /*argument*/, Jacobian /*jacobian*/) const override {}
  void chain_difference(In /*x*/, In /*y*/, Argument argument, Jacobian jacobian) const override {
    if (argument == Argument::first) jacobian = -jacobian;
  }
  Index flat_size() const override { return this->size(); }
};

}  // namespace proxlq::nonlinear
