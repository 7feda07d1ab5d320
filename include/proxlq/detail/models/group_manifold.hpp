// A Lie group followed by plain coordinates, as a manifold.
#pragma once

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/nonlinear/manifold.hpp"

namespace proxlq::detail::nlp {

template <class Scalar, class Group>
class GroupTimesFlat final : public nonlinear::Manifold<Scalar> {
  using Base = nonlinear::Manifold<Scalar>;
  using Argument = nonlinear::Argument;
  static constexpr int n = Group::size;
  static constexpr int m = Group::tangent_size;

 public:
  using typename Base::In;
  using typename Base::Jacobian;
  using typename Base::Out;

  explicit GroupTimesFlat(Index flat = 0) : Base(n + flat, m + flat), flat_(flat) {
    if (flat < 0) misuse("a manifold cannot have a negative number of flat coordinates");
  }

  Vector<Scalar> neutral() const override {
    Vector<Scalar> x = Vector<Scalar>::Zero(this->size());
    x.template head<n>() = Group::identity();
    return x;
  }

  void integrate(In x, In dx, Out y) const override {
    y.template head<n>() = Group::integrate(x.template head<n>(), dx.template head<m>());
    y.tail(flat_) = x.tail(flat_) + dx.tail(flat_);
  }

  void difference(In x, In y, Out dx) const override {
    dx.template head<m>() = Group::difference(x.template head<n>(), y.template head<n>());
    dx.tail(flat_) = y.tail(flat_) - x.tail(flat_);
  }

  void chain_integrate(In /*x*/, In dx, Argument argument, Jacobian jacobian) const override {
    const typename Group::Step step = dx.template head<m>();
    multiply(argument == Argument::first ? Group::transport(step) : Group::right_jacobian(step), jacobian);
  }

  void chain_difference(In x, In y, Argument argument, Jacobian jacobian) const override {
    const typename Group::Step step = Group::difference(x.template head<n>(), y.template head<n>());
    multiply(Group::right_jacobian_inverse(Scalar(argument == Argument::first ? -1 : 1) * step), jacobian);
    if (argument == Argument::first) jacobian = -jacobian;
  }

  Index flat_size() const override { return flat_; }

 private:
  static void multiply(const typename Group::Jacobian& factor, Jacobian& jacobian) {
    for (Index j = 0; j < jacobian.cols(); ++j) {
      const typename Group::Step column = jacobian.col(j).template head<m>();
      jacobian.col(j).template head<m>().noalias() = factor * column;
    }
  }

  Index flat_;
};

}  // namespace proxlq::detail::nlp
