// DAQP's dual active-set method on the problem in the controls alone. Condensing and factoring it are not timed; the
// terms that x0 brings are. It starts from nothing, from its last working set, or from that set moved on by a stage.
#include <daqp/api.h>
#include <daqp/utils.h>

#include <Eigen/Core>

#include "peers/peer.hpp"

namespace {

using bench::Array;
using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

enum class Start { cold, kept, shifted };

/// Minimises u'H u / 2 + (F x0 + f)'u, with the bounded states at G u + X x0. The benchmark's S and f are zero.
struct Condensed {
  MatrixXd H, F, X;
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> G;
  VectorXd f;

  explicit Condensed(const bench::BoxedData& data) {
    const Index horizon = data.lq.shape.horizon, nx = data.lq.shape.nx, nu = data.lq.shape.nu;
    const auto bounded = static_cast<Index>(data.bounded.size());
    H.setZero(horizon * nu, horizon * nu), F.setZero(H.rows(), nx), f.setZero(H.rows());
    G.setZero(horizon * bounded, H.rows()), X.setZero(G.rows(), nx);
    MatrixXd by_u = MatrixXd::Zero(nx, H.rows()), by_start = MatrixXd::Identity(nx, nx);
    for (Index t = 0; t < horizon; ++t) {
      const bench::StageData &stage = data.lq.stages[t], &next = data.lq.stages[t + 1];
      const auto A = MatrixXd::Map(stage.A.data(), nx, nx), Q = MatrixXd::Map(next.Q.data(), nx, nx);
      by_u = A * by_u, by_start = A * by_start;
      by_u.middleCols(t * nu, nu) = MatrixXd::Map(stage.B.data(), nx, nu);
      H.block(t * nu, t * nu, nu, nu) += MatrixXd::Map(stage.R.data(), nu, nu);
      H += by_u.transpose() * Q * by_u, F += by_u.transpose() * Q * by_start;
      f += by_u.transpose() * VectorXd::Map(next.q.data(), nx);
      G.middleRows(t * bounded, bounded) = by_u(data.bounded, Eigen::all);
      X.middleRows(t * bounded, bounded) = by_start(data.bounded, Eigen::all);
    }
  }
};

class DaqpController final : public bench::Controller {
 public:
  DaqpController(const bench::BoxedData& data, Start start)
      : dense_(data), start_(start), nu_(data.lq.shape.nu), bounded_(static_cast<Index>(data.bounded.size())) {
    const Index n = dense_.H.rows(), m = n + dense_.G.rows();
    lower_.setConstant(m, -data.most_u), upper_.setConstant(m, data.most_u);
    lower_.tail(m - n) = VectorXd::Map(data.lower.data(), bounded_).replicate(data.lq.shape.horizon, 1);
    upper_.tail(m - n) = VectorXd::Map(data.upper.data(), bounded_).replicate(data.lq.shape.horizon, 1);
    f_ = dense_.f, moved_lower_ = lower_, moved_upper_ = upper_;
    u_.setZero(n), multipliers_.setZero(m), sense_.setZero(m), free_.setZero(m - n);
    problem_.n = problem_.ms = static_cast<int>(n), problem_.m = static_cast<int>(m);
    problem_.H = dense_.H.data(), problem_.f = f_.data(), problem_.A = dense_.G.data();
    problem_.blower = moved_lower_.data(), problem_.bupper = moved_upper_.data(), problem_.sense = sense_.data();
    result_.x = u_.data(), result_.lam = multipliers_.data();
    is_ready_ = setup_daqp(&problem_, &workspace_, nullptr) >= 0;
  }

  DaqpController(const DaqpController&) = delete;
  DaqpController& operator=(const DaqpController&) = delete;
  ~DaqpController() override {
    if (is_ready_) free_daqp_workspace(&workspace_), free_daqp_ldp(&workspace_);
  }

  [[nodiscard]] std::string family() const override { return "DAQP"; }
  [[nodiscard]] std::string name() const override {
    return start_ == Start::cold ? "cold" : start_ == Start::kept ? "kept" : "shifted";
  }

  void prepare(const Array& x0, bool first) override {
    x0_ = VectorXd::Map(x0.data(), static_cast<Index>(x0.size()));
    sets_sense_ = first || start_ != Start::kept;
    sense_.setZero();
    for (Index i = 0; i < sense_.size() && !first && start_ == Start::shifted; ++i) {
      const Index end = i < u_.size() ? u_.size() : sense_.size(), later = i + (i < u_.size() ? nu_ : bounded_);
      const double y = multipliers_[later < end ? later : i];
      sense_[i] = y == 0 ? 0 : y > 0 ? DAQP_ACTIVE : DAQP_ACTIVE + DAQP_LOWER;
    }
  }

  int solve() override {
    if (!is_ready_) return -1;
    f_ = dense_.f, f_.noalias() += dense_.F * x0_;
    free_.noalias() = dense_.X * x0_;
    const Index rows = free_.size();
    moved_lower_.tail(rows) = lower_.tail(rows) - free_, moved_upper_.tail(rows) = upper_.tail(rows) - free_;
    const int changed = DAQP_UPDATE_v | DAQP_UPDATE_d | (sets_sense_ ? DAQP_UPDATE_sense : 0);
    if (daqp_update_ldp(changed, &workspace_, &problem_) < 0) return -1;
    daqp_solve(&result_, &workspace_);
    return result_.exitflag > 0 ? result_.iter : -1;
  }

  [[nodiscard]] Array first_control() override { return {u_.data(), u_.data() + nu_}; }

 private:
  Condensed dense_;
  Start start_;
  Index nu_, bounded_;
  VectorXd x0_, f_, free_, lower_, upper_, moved_lower_, moved_upper_, u_, multipliers_;
  Eigen::VectorXi sense_;
  DAQPProblem problem_{};
  DAQPWorkspace workspace_{};
  DAQPResult result_{};
  bool is_ready_ = false, sets_sense_ = true;
};

}  // namespace

void proxlq_bench_add_controllers(const bench::BoxedData* data, bool warm, bench::Controllers* controllers) {
  constexpr int kMostControls = 500;  // Beyond, a dense matrix takes seconds to build.
  for (const Start start : {Start::cold, Start::kept, Start::shifted}) {
    if ((warm || start == Start::cold) && data->lq.shape.horizon * data->lq.shape.nu <= kMostControls)
      controllers->push_back(std::make_unique<DaqpController>(*data, start));
  }
}
