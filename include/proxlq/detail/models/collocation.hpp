// Collocation, with its inner unknowns eliminated inside the stage.
//
// A step of length h from x has the unknowns Y_i = (X_i, Z_i) at the nodes c_i. With the Lagrange polynomials l_j on
// (0, c_1, ..., c_s),
//
//   r_i = sum_j l_j'(c_i) (X_j - x, 0) - h F(Y_i, v) = 0,      next = x + sum_j l_j(1) (X_j - x).
//
// Newton's method solves that from X_i = x, or from the last solution where that is near. The implicit function theorem
// gives W_i = d(v, z at node i) / dv. For a weight w on `next`, the adjoint solves r_Y' m = (l_j(1) w)_j, and the
// curvature is the sum of W_i' (h m_i . F)'' W_i.
#pragma once

#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "proxlq/detail/models/dae.hpp"
#include "proxlq/detail/models/root_finder.hpp"

namespace proxlq::detail::nlp {

template <class Scalar>
struct CollocationRule {
  CollocationRule(std::initializer_list<Scalar> nodes, std::initializer_list<Scalar> quadrature) : weights(quadrature) {
    const auto s = static_cast<Index>(nodes.size());
    const auto c = [&](Index i) { return i < s ? nodes.begin()[i] : 0; };
    const auto product = [&](Index j, Scalar at, Index without) {
      Scalar value = 1;
      for (Index k = 0; k <= s; ++k) value *= k == j ? 1 : (k == without ? 1 : at - c(k)) / (c(j) - c(k));
      return value;
    };
    slopes.setZero(s, s), ends.setZero(s);
    for (Index j = 0; j < s; ++j) {
      ends[j] = product(j, 1, j);
      for (Index i = 0; i < s; ++i) {
        for (Index k = 0; k <= s; ++k) slopes(i, j) += k == j ? 0 : product(j, c(i), k);
      }
    }
  }

  static CollocationRule radau(Index order) {
    const Scalar root = std::sqrt(Scalar(6));
    if (order == 1) return {{1}, {1}};
    if (order == 3) return {{Scalar(1) / 3, 1}, {Scalar(0.75), Scalar(0.25)}};
    if (order != 5) misuse("the order of Radau collocation is %td; it must be 1, 3 or 5", order);
    return {{(4 - root) / 10, (4 + root) / 10, 1}, {(16 - root) / 36, (16 + root) / 36, Scalar(1) / 9}};
  }
  static CollocationRule midpoint() { return {{Scalar(0.5)}, {1}}; }

  Matrix<Scalar> slopes;  ///< l_j'(c_i)
  Vector<Scalar> ends;    ///< l_j(1)
  std::vector<Scalar> weights;
};

template <class Scalar>
struct CollocationScheme {
  std::shared_ptr<const Dae<Scalar>> dae;
  CollocationRule<Scalar> rule;
  Scalar dt;
  Index steps;
  std::vector<Vector<Scalar>> starts;  ///< Of z.
};

/// The work of one stage. The scheme must outlive it.
template <class Scalar>
class Collocation {
 public:
  Collocation(const CollocationScheme<Scalar>& scheme, Index variables)
      : scheme_(scheme),
        dae_(*scheme.dae),
        rule_(scheme.rule),
        scratch_(dae_.make_scratch()),
        nx_(dae_.states),
        nv_(variables),
        ny_(nx_ + dae_.algebraic),
        nodes_(rule_.ends.size()),
        h_(scheme.dt / static_cast<Scalar>(scheme.steps)),
        steps_(static_cast<std::size_t>(scheme.steps),
               Step{RootFinder<Scalar>(nodes_ * ny_), Matrix<Scalar>::Zero(nodes_ * ny_, nv_),
                    Vector<Scalar>::Zero(nodes_ * ny_)}) {
    const Index size = nv_ + dae_.algebraic;
    point_.setZero(size), rows_.setZero(dae_.rows()), jacobian_.setZero(dae_.rows(), size),
        hessian_.setZero(size, size);
    chain_.setIdentity(size, nv_), half_.setZero(size, nv_), saved_.setZero(nodes_ * ny_);
    state.setZero(nx_), weight_.setZero(nx_), sensitivity.setZero(nx_, nv_), cost_gradient.setZero(nv_);
  }

  /// False if a step's equations have no solution that it can find.
  bool integrate(const Vector<Scalar>& x, const Vector<Scalar>& u) {
    point_.head(x.size()) = x, point_.segment(x.size(), u.size()) = u;
    state = x.head(nx_), cost = 0;
    const Scalar* z = nullptr;
    for (Step& step : steps_) {
      const auto residual = [&](const Vector<Scalar>& y, Vector<Scalar>& out) { write_residual(y, h_, out); };
      if (!std::exchange(step.is_factored, false) || !step.newton.resume(residual)) {
        if (z == nullptr && ny_ > nx_ && find_consistent()) z = consistent_.root.data();
        if (!solve(step.newton, z)) return false;
      }
      step.is_factored = true;
      const Scalar* const y = step.newton.root.data();
      for (Index i = 0; i < nodes_ && dae_.has_cost; ++i) cost += quadrature(i) * values_at(y + i * ny_)[ny_];
      advance(y, state.data());
      z = y + (nodes_ - 1) * ny_ + nx_;
    }
    return true;
  }

  /// After `integrate`. To the Hessian it adds the part of the cost's that Gauss-Newton keeps.
  bool differentiate(Matrix<Scalar>& cost_hessian) {
    sensitivity.setIdentity(), cost_gradient.setZero();
    for (Step& step : steps_) {
      // r_Y dY = sum_j l_j'(c_i) dx + h F_v
      step.change.setZero();
      write_jacobian(step.newton.root, h_, step.newton.lu.matrix, [&](Index i) {
        const Scalar pull = rule_.slopes.row(i).sum();
        for (Index j = 0; j < nv_; ++j) {
          add_multiple(&step.change(i * ny_, j), pull, &sensitivity(0, j), nx_);
          if (j < nx_) continue;
          for (Index k = 0; k < ny_; ++k) step.change(i * ny_ + k, j) += (k < nx_ ? h_ : 1) * jacobian_(k, j);
          if (dae_.has_cost) cost_gradient[j] += quadrature(i) * jacobian_(ny_, j);
        }
        for (Index k = 0; k < ny_ && dae_.has_cost; ++k)
          step.cost_slope[i * ny_ + k] = quadrature(i) * jacobian_(ny_, place_of(k));
      });
      step.is_factored = step.newton.lu.factor();
      if (!step.is_factored) return false;
      for (Index j = 0; j < nv_; ++j) {
        step.newton.lu.solve(&step.change(0, j));
        advance(&step.change(0, j), &sensitivity(0, j));
        if (dae_.has_cost) cost_gradient[j] += step.cost_slope.dot(step.change.col(j));
      }
      for (Index i = 0; i < nodes_ && dae_.has_cost; ++i) {
        rows_.setZero(), rows_[ny_] = quadrature(i);
        add_node(step, i, cost_hessian);
      }
    }
    return true;
  }

  /// After `differentiate`.
  bool add_curvature(const Scalar* of_state, Scalar of_cost, Matrix<Scalar>& out) {
    std::copy_n(of_state, nx_, weight_.data());
    Vector<Scalar>& adjoint = saved_;
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      adjoint = of_cost * step->cost_slope;
      for (Index i = 0; i < nodes_; ++i) add_multiple(&adjoint[i * ny_], rule_.ends[i], weight_.data(), nx_);
      step->newton.lu.solve_transposed(adjoint.data());
      weight_ *= 1 - rule_.ends.sum();
      for (Index i = 0; i < nodes_; ++i) {
        add_multiple(weight_.data(), rule_.slopes.row(i).sum(), &adjoint[i * ny_], nx_);
        for (Index k = 0; k < rows_.size(); ++k) rows_[k] = k < ny_ ? (k < nx_ ? h_ : 1) * adjoint[i * ny_ + k] : 0;
        if (!add_node(*step, i, out)) return false;
      }
    }
    return true;
  }

  Vector<Scalar> state, cost_gradient;
  Matrix<Scalar> sensitivity;  ///< Of the state, in v.
  Scalar cost = 0;

 private:
  struct Step {
    RootFinder<Scalar> newton;
    Matrix<Scalar> change;      // dY / dv
    Vector<Scalar> cost_slope;  // In Y.
    bool is_factored = false;
  };

  Index place_of(Index k) const { return k < nx_ ? k : k - nx_ + nv_; }
  Scalar quadrature(Index i) const { return h_ * rule_.weights[static_cast<std::size_t>(i)]; }

  const Vector<Scalar>& point_at(const Scalar* y) {
    for (Index k = 0; k < ny_; ++k) point_[place_of(k)] = y[k];
    return point_;
  }
  const Vector<Scalar>& values_at(const Scalar* y) { return dae_.values(point_at(y), rows_, *scratch_), rows_; }

  /// x becomes `next`.
  void advance(const Scalar* y, Scalar* x) const {
    const Scalar kept = 1 - rule_.ends.sum();
    for (Index k = 0; k < nx_; ++k) x[k] *= kept;
    for (Index i = 0; i < nodes_; ++i) add_multiple(x, rule_.ends[i], y + i * ny_, nx_);
  }

  /// The algebraic rows are not multiplied by h.
  void write_residual(const Vector<Scalar>& y, Scalar h, Vector<Scalar>& out) {
    for (Index i = 0; i < nodes_; ++i) {
      values_at(&y[i * ny_]);
      for (Index k = 0; k < nx_; ++k) {
        Scalar sum = -h * rows_[k];
        for (Index j = 0; j < nodes_; ++j) sum += rule_.slopes(i, j) * (y[j * ny_ + k] - state[k]);
        out[i * ny_ + k] = sum;
      }
      for (Index k = nx_; k < ny_; ++k) out[i * ny_ + k] = -rows_[k];
    }
  }

  /// Calls at_node(i) while `jacobian_` is that of node i.
  template <class AtNode>
  void write_jacobian(const Vector<Scalar>& y, Scalar h, Matrix<Scalar>& out, const AtNode& at_node) {
    out.setZero();
    for (Index i = 0; i < nodes_; ++i) {
      jacobian_.setZero();
      dae_.jacobian(point_at(&y[i * ny_]), jacobian_, *scratch_);
      for (Index j = 0; j < ny_; ++j) {
        for (Index k = 0; k < ny_; ++k) out(i * ny_ + k, i * ny_ + j) = (k < nx_ ? -h : -1) * jacobian_(k, place_of(j));
      }
      for (Index j = 0; j < nodes_; ++j) {
        for (Index k = 0; k < nx_; ++k) out(i * ny_ + k, j * ny_ + k) += rule_.slopes(i, j);
      }
      at_node(i);
    }
  }

  bool solve_from_guess(RootFinder<Scalar>& newton, Scalar h) {
    return newton.solve(
        [&](const Vector<Scalar>& y, Vector<Scalar>& out) { write_residual(y, h, out); },
        [&](const Vector<Scalar>& y, Matrix<Scalar>& out) { write_jacobian(y, h, out, [](Index /*i*/) {}); });
  }

  /// The z of the stage's own point, so that all steps follow one branch. A system of a higher index has none.
  bool find_consistent() {
    const Index nz = ny_ - nx_;
    point_.head(nx_) = state;
    const auto residual = [&](const Vector<Scalar>& z, Vector<Scalar>& g) {
      point_.tail(nz) = z, dae_.values(point_, rows_, *scratch_), g = rows_.segment(nx_, nz);
    };
    const auto jacobian = [&](const Vector<Scalar>& z, Matrix<Scalar>& J) {
      point_.tail(nz) = z, dae_.jacobian(point_, jacobian_.setZero(), *scratch_), J = jacobian_.block(nx_, nv_, nz, nz);
    };
    return consistent_.solve_from(scheme_.starts, residual, jacobian);
  }

  /// `z` is that of the step's start, or null.
  bool solve(RootFinder<Scalar>& newton, const Scalar* z) {
    for (const bool gradually : {false, true}) {
      for (const Vector<Scalar>& start : scheme_.starts) {
        for (Index i = 0; i < nodes_; ++i) {
          std::copy_n(z != nullptr ? z : start.data(), ny_ - nx_,
                      std::copy_n(state.data(), nx_, &newton.root[i * ny_]));
        }
        if (gradually ? follow_from_zero(newton) : solve_from_guess(newton, h_)) return true;
        if (z != nullptr) break;
      }
    }
    return false;
  }

  /// Continuation in the step's length, since X_i = x is the solution for none.
  bool follow_from_zero(RootFinder<Scalar>& newton) {
    constexpr int kMostSolves = 30;
    Scalar reached = 0, stride = h_ / 4;
    for (int solves = 0; solves < kMostSolves && reached < h_; ++solves) {
      saved_ = newton.root;
      const Scalar h = smaller(reached + stride, h_);
      if (solve_from_guess(newton, h)) {
        reached = h, stride *= 2;
      } else {
        newton.root = saved_, stride /= 4;
      }
    }
    return reached == h_;
  }

  /// out += W_i' (rows . F)'' W_i
  bool add_node(const Step& step, Index i, Matrix<Scalar>& out) {
    hessian_.setZero();
    if (!dae_.curvature(point_at(&step.newton.root[i * ny_]), rows_, hessian_, *scratch_)) return false;
    for (Index j = 0; j < nv_; ++j) {
      for (Index k = 0; k < ny_; ++k) chain_(place_of(k), j) = step.change(i * ny_ + k, j);
    }
    return add_congruence(hessian_, chain_, half_, out), true;
  }

  const CollocationScheme<Scalar>& scheme_;
  const Dae<Scalar>& dae_;
  const CollocationRule<Scalar>& rule_;
  std::unique_ptr<nonlinear::Scratch> scratch_;
  Index nx_, nv_, ny_, nodes_;
  Scalar h_;
  std::vector<Step> steps_;
  RootFinder<Scalar> consistent_{ny_ - nx_};
  Vector<Scalar> point_, rows_, saved_, weight_;
  Matrix<Scalar> jacobian_, hessian_, chain_, half_;
};

}  // namespace proxlq::detail::nlp
