// HPIPM's unconstrained Riccati solve, at its best: x0 is eliminated, and packing the data is timed only if
// that is asked for.
#include <blasfeo_target.h>
#include <hpipm_d_ocp_qp.h>
#include <hpipm_d_ocp_qp_dim.h>
#include <hpipm_d_ocp_qp_ipm.h>
#include <hpipm_d_ocp_qp_kkt.h>
#include <hpipm_d_ocp_qp_sol.h>

#include <memory>
#include <string>
#include <vector>

#include "peers/peer.hpp"

namespace {

using bench::Array;

#ifdef TARGET_X64_INTEL_SKYLAKE_X
constexpr bool kHasAvx512 = true;
#else
constexpr bool kHasAvx512 = false;
#endif

Array transposed(const Array& block, int rows, int cols) {
  Array result(block.size());
  for (int j = 0; j < cols; ++j) {
    for (int i = 0; i < rows; ++i) result[j + i * cols] = block[i + j * rows];
  }
  return result;
}

class Hpipm final : public bench::Contender {
 public:
  Hpipm(const bench::ProblemData& data, int algorithm, bool repacks)
      : shape_(data.shape), algorithm_(algorithm), repacks_(repacks), stages_(data.stages) {
    stages_[0] = bench::without_start(data);
    for (int t = 1; t < shape_.horizon; ++t) stages_[t].S = transposed(stages_[t].S, shape_.nx, shape_.nu);
    d_ocp_qp_dim_create(shape_.horizon, &dims_, allocate(d_ocp_qp_dim_memsize(shape_.horizon)));
    for (int t = 0; t <= shape_.horizon; ++t) {
      d_ocp_qp_dim_set_nx(t, t == 0 ? 0 : shape_.nx, &dims_);
      d_ocp_qp_dim_set_nu(t, data.stages[t].nu, &dims_);
    }
    d_ocp_qp_create(&dims_, &problem_, allocate(d_ocp_qp_memsize(&dims_)));
    pack();
    d_ocp_qp_sol_create(&dims_, &solution_, allocate(d_ocp_qp_sol_memsize(&dims_)));
    d_ocp_qp_ipm_arg_create(&dims_, &options_, allocate(d_ocp_qp_ipm_arg_memsize(&dims_)));
    d_ocp_qp_ipm_arg_set_default(SPEED, &options_);
    d_ocp_qp_ipm_arg_set_ric_alg(&algorithm_, &options_);
    d_ocp_qp_ipm_ws_create(&dims_, &options_, &workspace_, allocate(d_ocp_qp_ipm_ws_memsize(&dims_, &options_)));
  }

  [[nodiscard]] std::string name() const override {
    return "HPIPM " PROXLQ_PEER_LABEL ", ric_alg " + std::to_string(algorithm_);
  }

  void run() override {
    if (repacks_) pack();
    d_ocp_qp_fact_solve_kkt_unconstr(&problem_, &solution_, &options_, &workspace_);
  }

  [[nodiscard]] Array answer() const override {
    std::vector<Array> x(shape_.horizon + 1, Array(shape_.nx));
    std::vector<Array> u(shape_.horizon, Array(shape_.nu));
    std::vector<Array> costate = x;
    for (int t = 0; t < shape_.horizon; ++t) {
      d_ocp_qp_sol_get_u(t, &solution_, u[t].data());
      d_ocp_qp_sol_get_x(t + 1, &solution_, x[t + 1].data());
      d_ocp_qp_sol_get_pi(t, &solution_, costate[t + 1].data());
    }
    return bench::flatten_answer(x, u, costate);
  }

 private:
  void* allocate(std::size_t bytes) { return memory_.emplace_back(bytes).data(); }

  void pack() {
    for (int t = 0; t <= shape_.horizon; ++t) pack(t, stages_[t]);
  }

  void pack(int t, bench::StageData& stage) {
    d_ocp_qp_set_Q(t, stage.Q.data(), &problem_);
    d_ocp_qp_set_q(t, stage.q.data(), &problem_);
    if (t == shape_.horizon) return;
    d_ocp_qp_set_S(t, stage.S.data(), &problem_);
    d_ocp_qp_set_R(t, stage.R.data(), &problem_);
    d_ocp_qp_set_r(t, stage.r.data(), &problem_);
    d_ocp_qp_set_A(t, stage.A.data(), &problem_);
    d_ocp_qp_set_B(t, stage.B.data(), &problem_);
    d_ocp_qp_set_b(t, stage.f.data(), &problem_);
  }

  bench::Shape shape_;
  int algorithm_;
  bool repacks_;
  std::vector<bench::StageData> stages_;  // with S transposed
  std::vector<std::vector<char>> memory_;
  d_ocp_qp_dim dims_{};
  d_ocp_qp problem_{};
  mutable d_ocp_qp_sol solution_{};  // HPIPM's getters take no const pointer
  d_ocp_qp_ipm_arg options_{};
  d_ocp_qp_ipm_ws workspace_{};
};

}  // namespace

void proxlq_bench_add_variants(const char* family, const bench::ProblemData* data, bench::Contenders* variants) {
  const bool repacks = std::string(family) == "HPIPM with its packing";
  if (!repacks && std::string(family) != "HPIPM" && (std::string(family) != "HPIPM on AVX2" || kHasAvx512)) return;
  for (const int algorithm : {0, 1}) variants->push_back(std::make_unique<Hpipm>(*data, algorithm, repacks));
}
