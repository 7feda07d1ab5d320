// Model predictive control of a linear plant, from its measured outputs.
#pragma once

#include <cmath>
#include <string_view>
#include <utility>
#include <vector>

#include "proxlq/detail/linear/estimator.hpp"
#include "proxlq/detail/linear/tracking_qp.hpp"
#include "proxlq/qp.hpp"

namespace proxlq::detail::control {
class ControllerLoop;
}

namespace proxlq::linear {

/// How the QP of a step ended, and the input to apply. If the result is not usable, that is the next input of the last
/// plan. It keeps the hard limits on the inputs, and where they allow, on the moves.
struct Step : qp::Result {
  const Vector<double>& u;
};

/// Only the constructor allocates. Misuse throws std::invalid_argument before anything is changed. A series is a matrix
/// with a column for each step.
class Controller {
 public:
  using Numbers = Eigen::Ref<const Vector<double>>;
  using Series = Eigen::Ref<const Matrix<double>>;

  Controller(const Plant& plant, const Tuning& tuning)
      : plant_(plant),
        qp_(plant_, tuning),
        estimator_(plant_, tuning, qp_.weights.y),
        nx_(qp_.model.nx),
        nu_(qp_.model.nu),
        ny_(plant_.C.rows()),
        has_estimator_(tuning.disturbance != Disturbance::none),
        plan_(qp_.problem),
        solver_(qp_.problem, with_hints(tuning.solver)) {
    Vector<double> start = Vector<double>::Zero(nx_ + nu_);
    if (tuning.x0.size() > 0) check("x0", tuning.x0, nx_), start.head(nx_) = tuning.x0.cwiseQuotient(plant_.scale);
    if (tuning.u_previous.size() > 0) check("u_previous", tuning.u_previous, nu_), start.tail(nu_) = tuning.u_previous;
    state_ = next_ = qp_.model.at_rest(start), u_ = start.tail(nu_), inputs_ = u_.replicate(1, tuning.horizon);
    disturbance_.setZero(ny_), bias_.setZero(ny_), force_.setZero(nx_), gain_.setZero(nu_, nx_);
    reference_.setZero(ny_, tuning.horizon), outputs_.setConstant(ny_, tuning.horizon, std::nan(""));
    measured_.setZero(plant_.Bd[0].cols(), past() + tuning.horizon);
  }

  /// One cycle. An output that is not finite counts as missing.
  Step step(const Numbers& y) {
    if (!has_estimator_) detail::misuse("this controller has no estimator, so a step needs the state");
    expect_size("y", y.size(), ny_);
    advance();
    estimator_.correct(y, state_.head(nx_), disturbance_);
    force_ = estimator_.Bw.lazyProduct(disturbance_), bias_ = estimator_.Cw.lazyProduct(disturbance_);
    return plan();
  }

  /// One cycle from your own estimate, whose entries that are not finite are predicted. With y, y - C x is a bias.
  Step step_from_state(const Numbers& x, const Numbers& y = Vector<double>()) {
    expect_size("x", x.size(), nx_), expect_size("y", y.size(), y.size() > 0 ? ny_ : 0);
    advance();
    for (Index i = 0; i < nx_; ++i) state_[i] = std::isfinite(x[i]) ? x[i] / plant_.scale[i] : state_[i];
    disturbance_.setZero(), force_.setZero();
    for (Index i = 0; i < ny_; ++i) {
      if (y.size() == 0 || std::isfinite(y[i]))
        bias_[i] = y.size() == 0 ? 0 : y[i] - plant_.C.row(i).dot(state_.head(nx_));
    }
    return plan();
  }

  /// For steps 1, 2... of the next cycle. The last column holds from there on, and each cycle moves them on by one.
  void set_reference(const Series& reference) {
    check("the reference", reference, ny_);
    for (Index t = 0; t < reference_.cols(); ++t)
      reference_.col(t) = reference.col(detail::smaller<Index>(t, reference.cols() - 1));
  }

  /// The measured disturbances at steps 0, 1... likewise. One that is not finite stays as it was a step before.
  void set_measured(const Series& measured) {
    expect_size("the measured disturbance", measured.cols() > 0 ? measured.rows() : 0, measured_.rows());
    for (Index t = past(); t < measured_.cols(); ++t) {
      for (Index i = 0; i < measured_.rows(); ++i) {
        const double value = measured(i, detail::smaller<Index>(t - past(), measured.cols() - 1));
        measured_(i, t) = std::isfinite(value) ? value : measured_(i, t - 1);
      }
    }
  }

  /// The input that the plant really got since the last step, if it was not that step's.
  void set_applied(const Numbers& u) {
    check("the applied input", u, nu_);
    u_ = u;
  }

  void set_limits(const Limits& limits) { qp_.set_limits(limits); }
  const Limits& limits() const { return qp_.limits; }

  /// Of the last plan: the outputs at steps 1 to N, the inputs at 0 to N - 1, and its whole cost. After a step that
  /// failed, the outputs and the cost are NaN.
  const Matrix<double>& outputs() const { return outputs_; }
  const Matrix<double>& inputs() const { return inputs_; }
  double cost() const { return cost_; }

  /// How the last input would change with the plant's state, while the same limits act. It needs a usable step.
  const Matrix<double>& feedback() {
    return gain_ = solver_.feedback(qp_.problem, 0).leftCols(nx_) * plant_.scale.cwiseInverse().asDiagonal();
  }

 private:
  friend class detail::control::ControllerLoop;

  static qp::Options with_hints(qp::Options options) {
    return options.warm_start = options.fixed_matrices = true, options;
  }

  static void expect_size(const char* name, Index size, Index expected) {
    if (size != expected) detail::misuse("%s has size %td, expected %td", name, size, expected);
  }

  static void check(const char* name, const Series& values, Index rows) {
    expect_size(name, values.cols() > 0 ? values.rows() : 0, rows);
    if (!values.allFinite()) detail::misuse("%s holds a NaN or an infinity", name);
  }

  /// The columns of `measured_` before the present.
  Index past() const { return static_cast<Index>(plant_.Bd.size()); }

  static void move_on(Matrix<double>& series) {
    std::copy(series.data() + series.rows(), series.data() + series.size(), series.data());
  }

  /// The last cycle's prediction, under the input that was applied.
  void advance() {
    if (!std::exchange(has_stepped_, true)) {
      for (Index i = nx_; i < state_.size(); ++i) state_[i] = u_[qp_.model.inputs[static_cast<std::size_t>(i - nx_)]];
      return;
    }
    next_.noalias() = qp_.model.A * state_;
    for (Index j = 0; j < nu_; ++j) next_ += (u_[j] - state_[nx_ + j]) * qp_.model.B.col(j);
    state_ = next_ + qp_.problem.stages[0].f, state_.segment(nx_, nu_) = u_;
    move_on(inputs_);
    for (auto* series : {&plan_.x_multiplier, &plan_.u_multiplier, &plan_.row_multiplier}) {
      for (std::size_t t = 1; t < series->size() && (*series)[t].size() > 0; ++t) (*series)[t - 1] = (*series)[t];
    }
  }

  Step plan() {
    qp_.problem.g0 = state_;
    for (Index t = 0; t < inputs_.cols(); ++t) {
      auto f = qp_.problem.stages[static_cast<std::size_t>(t)].f.head(nx_);
      f = force_;
      for (const Index age : ages_)
        f += plant_.Bd[static_cast<std::size_t>(age)].lazyProduct(measured_.col(past() + t - age));
    }
    qp_.set_goals(reference_, bias_);
    qp::Result result = solver_.solve(qp_.problem, plan_);
    outputs_.setConstant(cost_ = std::nan(""));
    for (Index t = 0; t < inputs_.cols() && result.usable(); ++t) {
      const Vector<double>& next = plan_.x[static_cast<std::size_t>(t + 1)];
      outputs_.col(t) = plant_.C.lazyProduct(next.head(nx_)) + bias_, inputs_.col(t) = next.segment(nx_, nu_);
    }
    if (result.usable()) cost_ = qp_.cost_of(plan_, outputs_, bias_);
    if (result.status == qp::Status::infeasible) name_limit(result);
    for (Index j = 0; j < nu_; ++j) {
      using detail::linear::within;
      inputs_(j, 0) = u_[j] = within(qp_.limits.u, j, within(qp_.limits.du, j, inputs_(j, 0), u_[j]));
    }
    move_on(reference_), move_on(measured_);
    return {result, u_};
  }

  /// In the tuning's words, and not the QP's.
  void name_limit(qp::Result& result) const {
    const std::string_view block = result.block;
    if (block.empty()) return;
    const bool is_lower = block.find("lower") != std::string_view::npos;
    if (block[0] == 'x') result.entry -= nx_, --result.stage;
    result.block = block[0] == 'r'   ? (is_lower ? "y.lower" : "y.upper")
                   : block[0] == 'x' ? (is_lower ? "u.lower" : "u.upper")
                                     : (is_lower ? "du.lower" : "du.upper");
  }

  detail::linear::SampledPlant plant_;
  detail::linear::TrackingQp qp_;
  detail::linear::Estimator estimator_;
  Index nx_, nu_, ny_;
  bool has_estimator_, has_stepped_ = false;
  qp::Solution<double> plan_;
  qp::Solver<double> solver_;
  std::vector<Index> ages_ = plant_.measured_ages();
  Vector<double> state_, next_, u_, disturbance_, bias_, force_;
  Matrix<double> reference_, measured_, outputs_, inputs_, gain_;
  double cost_ = std::nan("");
};

}  // namespace proxlq::linear
