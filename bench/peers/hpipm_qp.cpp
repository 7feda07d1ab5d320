// HPIPM's interior-point method in its SPEED mode, over its settings: the Riccati variant, the first barrier parameter,
// partial condensing and the kind of warm start. x0 is eliminated, and packing the data is not timed.
#include <blasfeo.h>
#include <hpipm_d_ocp_qp.h>
#include <hpipm_d_ocp_qp_dim.h>
#include <hpipm_d_ocp_qp_ipm.h>
#include <hpipm_d_ocp_qp_sol.h>
#include <hpipm_d_part_cond.h>

#include <numeric>
#include <sstream>

#include "peers/peer.hpp"

namespace {

using bench::Array;

struct Setting {
  int algorithm;
  double barrier;
  int block;  ///< Stages that are condensed into one.
  int warm;
};

struct Level {
  d_ocp_qp_dim dims{};
  d_ocp_qp problem{};
  d_ocp_qp_sol solution{};
};

class HpipmController final : public bench::Controller {
 public:
  HpipmController(const bench::BoxedData& data, Setting setting)
      : start_{data.lq.shape, {data.lq.stages[0]}, {}},
        shape_(data.lq.shape),
        setting_(setting),
        bounded_x_(static_cast<int>(data.bounded.size())) {
    d_ocp_qp_dim_create(shape_.horizon, &full_.dims, allocate(d_ocp_qp_dim_memsize(shape_.horizon)));
    for (int t = 0; t <= shape_.horizon; ++t) {
      d_ocp_qp_dim_set_nx(t, t > 0 ? shape_.nx : 0, &full_.dims),
          d_ocp_qp_dim_set_nbx(t, t > 0 ? bounded_x_ : 0, &full_.dims);
      d_ocp_qp_dim_set_nu(t, data.lq.stages[t].nu, &full_.dims),
          d_ocp_qp_dim_set_nbu(t, data.lq.stages[t].nu, &full_.dims);
    }
    create(full_);
    for (int t = 0; t <= shape_.horizon; ++t) pack(data, t);
    if (setting.block > 1) set_up_condensing();
    d_ocp_qp_dim* const dims = &solved().dims;
    int most_iterations = 100;
    d_ocp_qp_ipm_arg_create(dims, &options_, allocate(d_ocp_qp_ipm_arg_memsize(dims)));
    d_ocp_qp_ipm_arg_set_default(SPEED, &options_);
    d_ocp_qp_ipm_arg_set_ric_alg(&setting_.algorithm, &options_);
    d_ocp_qp_ipm_arg_set_mu0(&setting_.barrier, &options_);
    d_ocp_qp_ipm_arg_set_iter_max(&most_iterations, &options_);
    d_ocp_qp_ipm_ws_create(dims, &options_, &workspace_, allocate(d_ocp_qp_ipm_ws_memsize(dims, &options_)));
  }

  [[nodiscard]] std::string family() const override { return "HPIPM"; }
  [[nodiscard]] std::string name() const override {
    std::ostringstream text;
    text << PROXLQ_PEER_LABEL ", ric_alg " << setting_.algorithm << ", mu0 " << setting_.barrier << ", blocks of "
         << setting_.block << ", warm_start " << setting_.warm;
    return text.str();
  }

  void prepare(const Array& x0, bool first) override {
    start_.x0 = x0;
    bench::StageData stage = bench::without_start(start_);
    d_ocp_qp_set_b(0, stage.f.data(), &full_.problem), d_ocp_qp_set_r(0, stage.r.data(), &full_.problem);
    int warm = first ? 0 : setting_.warm;
    d_ocp_qp_ipm_arg_set_warm_start(&warm, &options_);
    for (int t = 0; warm > 0 && setting_.block == 1 && t + 1 < shape_.horizon; ++t) shift_into(t);
  }

  int solve() override {
    if (setting_.block > 1) d_part_cond_qp_cond(&full_.problem, &condensed_.problem, &condensing_, &condenser_);
    d_ocp_qp_ipm_solve(&solved().problem, &solved().solution, &options_, &workspace_);
    if (setting_.block > 1)
      d_part_cond_qp_expand_sol(&full_.problem, &condensed_.solution, &full_.solution, &condensing_, &condenser_);
    int status = 0;
    int iterations = 0;
    d_ocp_qp_ipm_get_status(&workspace_, &status), d_ocp_qp_ipm_get_iter(&workspace_, &iterations);
    return status == 0 ? iterations : -1;
  }

  [[nodiscard]] Array first_control() override {
    Array u(shape_.nu);
    d_ocp_qp_sol_get_u(0, &full_.solution, u.data());
    return u;
  }

 private:
  void* allocate(std::size_t bytes) { return memory_.emplace_back(bytes).data(); }
  Level& solved() { return setting_.block > 1 ? condensed_ : full_; }

  void create(Level& level) {
    d_ocp_qp_create(&level.dims, &level.problem, allocate(d_ocp_qp_memsize(&level.dims)));
    d_ocp_qp_sol_create(&level.dims, &level.solution, allocate(d_ocp_qp_sol_memsize(&level.dims)));
  }

  /// The benchmark's S is zero.
  void pack(const bench::BoxedData& data, int t) {
    bench::StageData stage = data.lq.stages[t];
    d_ocp_qp* const qp = &full_.problem;
    std::vector<int> all(shape_.nu);
    std::iota(all.begin(), all.end(), 0);
    const auto filled = [&](double value) { return Array(all.size(), value); };
    d_ocp_qp_set_Q(t, stage.Q.data(), qp), d_ocp_qp_set_q(t, stage.q.data(), qp);
    bench::BoxedData box{{}, 0, data.bounded, data.lower, data.upper};  // HPIPM takes no pointer to const.
    d_ocp_qp_set_idxbx(t, box.bounded.data(), qp), d_ocp_qp_set_idxbu(t, all.data(), qp);
    d_ocp_qp_set_lbx(t, box.lower.data(), qp), d_ocp_qp_set_ubx(t, box.upper.data(), qp);
    if (t == shape_.horizon) return;
    d_ocp_qp_set_lbu(t, filled(-data.most_u).data(), qp), d_ocp_qp_set_ubu(t, filled(data.most_u).data(), qp);
    d_ocp_qp_set_R(t, stage.R.data(), qp), d_ocp_qp_set_r(t, stage.r.data(), qp);
    d_ocp_qp_set_A(t, stage.A.data(), qp), d_ocp_qp_set_B(t, stage.B.data(), qp), d_ocp_qp_set_b(t, stage.f.data(), qp);
  }

  void set_up_condensing() {
    const int blocks = (shape_.horizon + setting_.block - 1) / setting_.block;
    block_sizes_.resize(shape_.horizon + 1);
    d_part_cond_qp_compute_block_size(shape_.horizon, blocks, block_sizes_.data());
    d_ocp_qp_dim_create(blocks, &condensed_.dims, allocate(d_ocp_qp_dim_memsize(blocks)));
    d_part_cond_qp_compute_dim(&full_.dims, block_sizes_.data(), &condensed_.dims);
    create(condensed_);
    d_part_cond_qp_arg_create(blocks, &condensing_, allocate(d_part_cond_qp_arg_memsize(blocks)));
    d_part_cond_qp_arg_set_default(&condensing_);
    d_part_cond_qp_ws_create(
        &full_.dims, block_sizes_.data(), &condensed_.dims, &condensing_, &condenser_,
        allocate(d_part_cond_qp_ws_memsize(&full_.dims, block_sizes_.data(), &condensed_.dims, &condensing_)));
  }

  /// Stage 0 has no states. The bounds lie in the order lower u, lower x, upper u, upper x.
  void shift_into(int t) const {
    const d_ocp_qp_sol& sol = full_.solution;
    const int bounds = shape_.nu + (t > 0 ? bounded_x_ : 0);
    blasfeo_dveccp(shape_.nu + (t > 0 ? shape_.nx : 0), sol.ux + t + 1, 0, sol.ux + t, 0);
    blasfeo_dveccp(shape_.nx, sol.pi + t + 1, 0, sol.pi + t, 0);
    for (blasfeo_dvec* series : {sol.lam, sol.t}) {
      blasfeo_dveccp(bounds, series + t + 1, 0, series + t, 0);
      blasfeo_dveccp(bounds, series + t + 1, shape_.nu + bounded_x_, series + t, bounds);
    }
  }

  bench::ProblemData start_;
  bench::Shape shape_;
  Setting setting_;
  int bounded_x_;
  std::vector<std::vector<char>> memory_;
  std::vector<int> block_sizes_;
  Level full_, condensed_;
  d_part_cond_qp_arg condensing_{};
  d_part_cond_qp_ws condenser_{};
  d_ocp_qp_ipm_arg options_{};
  d_ocp_qp_ipm_ws workspace_{};
};

}  // namespace

void proxlq_bench_add_controllers(const bench::BoxedData* data, bool warm, bench::Controllers* controllers) {
  constexpr int kMostCondensedControls = 32;
  for (int block = 1; block == 1 || (block <= 16 && block * data->lq.shape.nu <= kMostCondensedControls); block *= 2) {
    for (const int algorithm : {0, 1}) {
      for (int kind = 0; kind <= (warm ? 3 : 0); ++kind) {
        for (const double barrier : {1e-1, 1e0, 1e1, 1e2, 1e3}) {
          if (kind < 2 || barrier == 1e2)
            controllers->push_back(std::make_unique<HpipmController>(*data, Setting{algorithm, barrier, block, kind}));
        }
      }
    }
  }
}
