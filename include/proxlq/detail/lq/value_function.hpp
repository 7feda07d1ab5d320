// The value function in (x_0, theta), from a solution z and its sensitivities Z. Along z + Z theta its gradients are
//
//   P x_0 + Lambda theta + p           = -G0' costate_0
//   Lambda' x_0 + Sigma theta + sigma  = sum_t  Gamma theta + gamma + Phi'x + Psi'u + H'multiplier + F'costate'.
//
// Their constant parts give p and sigma, and their parts in theta give Lambda and Sigma.
#pragma once

#include "proxlq/detail/linalg/algebra.hpp"
#include "proxlq/detail/riccati/shape.hpp"
#include "proxlq/parametric/parameter_terms.hpp"

namespace proxlq::detail {

template <class Scalar>
class ValueAssembly {
 public:
  static Index capacity(Padding padding, Index parameters, Index nx) {
    return padding.capacity(parameters, parameters + nx) + 1;
  }

  /// `Zt` is Z', and `scratch` has `capacity`.
  ValueAssembly(const Algebra<Scalar>& algebra, const KktShape& shape, View<const Scalar> Zt, Scalar* scratch,
                ValueFunction<Scalar>& value)
      : algebra_(algebra),
        shape_(shape),
        Zt_(Zt),
        Sigma_(algebra.padding().matrix(scratch, Zt.rows, Zt.rows)),
        value_(value) {}

  /// Finds Lambda, Sigma and sigma, given P.
  void run(const Problem<Scalar>& problem, const ParameterTerms<Scalar>& terms, const Solution<Scalar>& z) const {
    const StageShape& start = shape_[0];
    const View<const Scalar> start_by_theta = Zt_.segment(start.x(), start.nx);
    const View<Scalar> Lambda_t = Sigma_.segment(Sigma_.cols, start.nx);
    algebra_.product(Lambda_t, {}, plus(Zt_.segment(0, start.costates), view(problem.G0)),
                     plus(start_by_theta, view(value_.P)));
    algebra_.negate(Lambda_t);
    algebra_.transpose(writable(value_.Lambda), Lambda_t);
    algebra_.symmetric_update(Sigma_, {}, minus(start_by_theta, transposed(Lambda_t)));
    algebra_.multiply(span(value_.sigma), {}, Lambda_t, span(z.x[0]));
    algebra_.negate(span(value_.sigma));
    for (Index t = 0; t <= shape_.horizon(); ++t) {
      const auto i = static_cast<std::size_t>(t);
      const StageParameterTerms<Scalar>& s = terms.stages[i];
      if (s.Gamma.size() != 0) algebra_.add_scaled(Sigma_, Sigma_, 1, view(s.Gamma));
      if (s.gamma.size() != 0) value_.sigma += s.gamma;
      add(s.Phi, shape_[t].x(), z.x[i]);
      add(s.H, shape_[t].multiplier(), z.multiplier[i]);
      if (t == shape_.horizon()) break;
      add(s.Psi, shape_[t].u(), z.u[i]);
      add(s.F, shape_[t].end(), z.costate[i + 1]);
    }
    algebra_.mirror(Sigma_);
    algebra_.copy(writable(value_.Sigma), Sigma_);
  }

 private:
  static View<Scalar> writable(Matrix<Scalar>& M) { return {M.data(), M.rows(), M.cols(), M.rows()}; }

  /// A term, times the unknowns at `position` that it multiplies.
  void add(const Matrix<Scalar>& term, Index position, const Vector<Scalar>& unknowns) const {
    if (term.size() == 0) return;
    algebra_.symmetric_update(Sigma_, Sigma_, plus(Zt_.segment(position, term.rows()), view(term)));
    algebra_.multiply(span(value_.sigma), span(value_.sigma), transposed(view(term)), span(unknowns));
  }

  Algebra<Scalar> algebra_;
  const KktShape& shape_;
  View<const Scalar> Zt_;
  View<Scalar> Sigma_;
  ValueFunction<Scalar>& value_;
};

}  // namespace proxlq::detail
