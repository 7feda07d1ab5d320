// A stage whose last controls z are fixed by its last equalities g, and are eliminated.
//
// With T = d(x, u, z) / d(x, u), whose last rows are -g_z^-1 g_(x,u), every Jacobian J becomes J T. The curvature is
// T' (L + m . g)'' T, where m = -g_z^-T L_z makes the Lagrangian L stationary in z.
#pragma once

#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/models/inner_call.hpp"
#include "proxlq/detail/models/root_finder.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
class AlgebraicStage final : public nonlinear::StageModel<Scalar> {
 public:
  AlgebraicStage(nonlinear::ModelPtr<Scalar> inner, Index count, const Vector<Scalar>& guess)
      : nonlinear::StageModel<Scalar>(shape_of(inner, count)),
        inner_(std::move(inner)),
        nz_(count),
        starts_(algebraic_starts(count, guess)) {
    const nonlinear::Bounds<Scalar>& bounds = inner_->control_bounds();
    if (bounds.lower.tail(nz_).array().isFinite().any() || bounds.upper.tail(nz_).array().isFinite().any())
      misuse("an algebraic state has no bounds; limit it with an inequality");
    copy_shared_limits(*inner_, *this);
  }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override {
    return std::make_unique<AlgebraicScratch>(*inner_, nz_);
  }

  void evaluate(const nonlinear::Point<Scalar>& at, nonlinear::Values<Scalar>& out,
                nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<AlgebraicScratch&>(scratch);
    InnerCall<Scalar>& call = memory.call;
    call.x = at.x, call.u.head(at.u.size()) = at.u;
    const auto evaluate_at = [&](const Vector<Scalar>& z) { call.u.tail(nz_) = z, call.evaluate(); };
    const auto residual = [&](const Vector<Scalar>& z, Vector<Scalar>& g) {
      evaluate_at(z), g = call.values.equalities.tail(nz_);
    };
    const auto jacobian = [&](const Vector<Scalar>& z, Matrix<Scalar>& J) {
      evaluate_at(z), call.differentiate(), J = call.derivatives.D.bottomRightCorner(nz_, nz_);
    };
    memory.has_failed = !memory.newton.solve_from(starts_, residual, jacobian);
    evaluate_at(memory.newton.root);
    out.cost = memory.has_failed ? std::numeric_limits<Scalar>::quiet_NaN() : call.values.cost;
    out.equalities = call.values.equalities.head(out.equalities.size()), out.inequalities = call.values.inequalities;
    if (call.values.dynamics.size() > 0) out.dynamics = call.values.dynamics;
  }

  void differentiate(const nonlinear::Point<Scalar>& at, nonlinear::Derivatives<Scalar>& out,
                     nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<AlgebraicScratch&>(scratch);
    memory.call.differentiate();
    const nonlinear::Derivatives<Scalar>& d = memory.call.derivatives;
    const Index nx = at.x.size(), nu = at.u.size();
    memory.newton.lu.matrix = d.D.bottomRightCorner(nz_, nz_);
    if (!memory.newton.lu.factor()) return void(out.q.setConstant(std::numeric_limits<Scalar>::quiet_NaN()));
    auto of_x = memory.chain.bottomLeftCorner(nz_, nx), of_u = memory.chain.bottomRightCorner(nz_, nu);
    of_x = -d.C.bottomRows(nz_), of_u = -d.D.bottomLeftCorner(nz_, nu);
    for (Index j = 0; j < nx + nu; ++j) memory.newton.lu.solve(&memory.chain(nx + nu, j));

    const auto carry = [&](const Matrix<Scalar>& in_x, const Matrix<Scalar>& in_u, Matrix<Scalar>& to_x,
                           Matrix<Scalar>& to_u) {
      const Index rows = smaller<Index>(in_x.rows(), to_x.rows());
      to_x.topRows(rows) = in_x.topRows(rows) + in_u.topRightCorner(rows, nz_).lazyProduct(of_x);
      to_u.topRows(rows) = in_u.topLeftCorner(rows, nu) + in_u.topRightCorner(rows, nz_).lazyProduct(of_u);
    };
    carry(d.A, d.B, out.A, out.B), carry(d.C, d.D, out.C, out.D), carry(d.Gx, d.Gu, out.Gx, out.Gu);
    out.q = d.q + of_x.transpose().lazyProduct(d.r.tail(nz_)),
    out.r = d.r.head(nu) + of_u.transpose().lazyProduct(d.r.tail(nz_));
    Matrix<Scalar>& H = memory.call.hessian;
    H.topLeftCorner(nx, nx) = d.Q, H.topRightCorner(nx, nu + nz_) = d.S;
    H.bottomLeftCorner(nu + nz_, nx) = d.S.transpose(), H.bottomRightCorner(nu + nz_, nu + nz_) = d.R;
    add_congruence(H, memory.chain, memory.half, memory.hessian.setZero());
    add_to_cost_hessian(memory.hessian, out);
  }

  bool add_curvature(const nonlinear::Point<Scalar>& /*at*/, const nonlinear::Weights<Scalar>& weights,
                     Matrix<Scalar>& hessian, nonlinear::Scratch& scratch) const override {
    auto& memory = static_cast<AlgebraicScratch&>(scratch);
    const nonlinear::Derivatives<Scalar>& d = memory.call.derivatives;
    const Index nh = weights.equalities.size();
    memory.weights.head(nh) = weights.equalities;
    for (Index i = 0, j = d.r.size() - nz_; i < nz_; ++i, ++j) {
      memory.weights[nh + i] = -(weights.cost * d.r[j] + d.B.col(j).dot(weights.dynamics.head(d.B.rows())) +
                                 d.D.col(j).head(nh).dot(weights.equalities) + d.Gu.col(j).dot(weights.inequalities));
    }
    memory.newton.lu.solve_transposed(&memory.weights[nh]);
    if (!memory.call.find_curvature(
            {weights.dynamics, {memory.weights.data(), nh + nz_}, weights.inequalities, weights.cost}))
      return false;
    return add_congruence(memory.call.hessian, memory.chain, memory.half, hessian), true;
  }

 private:
  struct AlgebraicScratch : nonlinear::Scratch {
    AlgebraicScratch(const nonlinear::StageModel<Scalar>& inner, Index nz) : call(inner), newton(nz) {
      const Index size = inner.shape().variables();
      chain.setIdentity(size, size - nz), half.setZero(size, size - nz), hessian.setZero(size - nz, size - nz);
      weights.setZero(inner.shape().equalities);
    }

    InnerCall<Scalar> call;
    RootFinder<Scalar> newton;
    Matrix<Scalar> chain, half, hessian;
    Vector<Scalar> weights;
    bool has_failed = false;
  };

  static nonlinear::Shape<Scalar> shape_of(const nonlinear::ModelPtr<Scalar>& inner, Index count) {
    if (!inner || inner->shape().dynamics == nonlinear::Dynamics::residual)
      misuse("algebraic states need a stage without implicit dynamics");
    nonlinear::Shape<Scalar> shape = inner->shape();
    expect_flat("a stage with algebraic states", shape);
    if (count < 1 || count > smaller(shape.nu, shape.equalities))
      misuse("%td algebraic states need as many controls and equalities, but the stage has %td and %td", count,
             shape.nu, shape.equalities);
    shape.nu -= count, shape.equalities -= count;
    return shape;
  }

  const char* integrator_warning(const nonlinear::Point<Scalar>& /*at*/, nonlinear::Scratch& scratch) const override {
    if (!static_cast<AlgebraicScratch&>(scratch).has_failed) return nullptr;
    return "the algebraic equations found no solution; they must fix the algebraic states (index 1), which may need a "
           "guess";
  }

  nonlinear::ModelPtr<Scalar> inner_;
  Index nz_;
  std::vector<Vector<Scalar>> starts_;
};

}  // namespace proxlq::detail::nlp
