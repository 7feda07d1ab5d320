// fatrop's Riccati solve with constraints, at its best: x0 is eliminated, it does not refine, and filling its matrices
// is not timed.
#include <fatrop/linear_algebra/linear_algebra.hpp>
#include <fatrop/nlp/aug_system_solver.hpp>
#include <fatrop/nlp/dims.hpp>
#include <fatrop/nlp/hessian.hpp>
#include <fatrop/nlp/jacobian.hpp>
#include <fatrop/nlp/problem_info.hpp>
#include <fatrop/nlp/type.hpp>
#include <memory>
#include <string>
#include <vector>

#include "peers/peer.hpp"

namespace {

using bench::Array;
using Ocp = fatrop::OcpType;
using Numbers = fatrop::VecRealAllocated;

fatrop::ProblemDims<Ocp> dims_of(const bench::ProblemData& data) {
  std::vector<fatrop::Index> nu, nx, nc;
  for (const bench::StageData& stage : data.stages) {
    nx.push_back(nx.empty() ? 0 : data.shape.nx);
    nu.push_back(stage.nu);
    nc.push_back(stage.nc);
  }
  return {data.shape.horizon + 1, nu, nx, nc, std::vector<fatrop::Index>(nx.size(), 0)};
}

/// Writes M' from (row, col) on, where M is column-major with `rows` rows.
template <class Target>
void place_transposed(Target& target, int row, int col, const Array& M, int rows) {
  for (int k = 0; k < static_cast<int>(M.size()); ++k) target(row + k / rows, col + k % rows) = M[k];
}

void place(Numbers& target, int first, const Array& values) {
  for (const double value : values) target(first++) = value;
}

Array take(const Numbers& source, int first, int count) {
  Array values(count);
  for (double& value : values) value = source(first++);
  return values;
}

class Fatrop final : public bench::Contender {
 public:
  explicit Fatrop(const bench::ProblemData& data) : shape_(data.shape), dims_(dims_of(data)) {
    primal_shift_ = 0.0;
    mu_ = shape_.mu_constraints;
    solver_.set_it_ref(false);
    solver_.set_increased_accuracy(false);
    for (int t = 0; t <= shape_.horizon; ++t) fill(t, t == 0 ? bench::without_start(data) : data.stages[t]);
  }

  [[nodiscard]] std::string name() const override { return "fatrop " PROXLQ_PEER_LABEL; }

  void run() override {
    solver_.solve(info_, jacobian_, hessian_, primal_shift_, mu_, slack_shift_, gradient_, constants_, primal_, dual_);
  }

  [[nodiscard]] Array answer() const override {
    std::vector<Array> x(1), u, costate(1);
    for (int t = 0; t < shape_.horizon; ++t) {
      u.push_back(take(primal_, info_.offsets_primal_u[t], shape_.nu));
      x.push_back(take(primal_, info_.offsets_primal_x[t + 1], shape_.nx));
      costate.push_back(take(dual_, info_.offsets_g_eq_dyn[t], shape_.nx));
    }
    return bench::flatten_answer(x, u, costate);
  }

 private:
  /// fatrop orders a stage as (u, x), and holds its Jacobians transposed.
  void fill(int t, const bench::StageData& stage) {
    const int nx = shape_.nx;
    auto& H = hessian_.RSQrqt[t];
    place_transposed(H, 0, 0, stage.R, stage.nu);
    place_transposed(H, 0, stage.nu, stage.S, nx);
    place_transposed(H, stage.nu, stage.nu, stage.Q, nx);
    for (int k = 0; k < static_cast<int>(stage.S.size()); ++k) H(stage.nu + k % nx, k / nx) = stage.S[k];
    place(gradient_, info_.offsets_primal_u[t], stage.r);
    place(gradient_, info_.offsets_primal_x[t], stage.q);
    if (t == shape_.horizon) return;
    place_transposed(jacobian_.BAbt[t], 0, 0, stage.B, nx);
    place_transposed(jacobian_.BAbt[t], stage.nu, 0, stage.A, nx);
    place_transposed(jacobian_.Gg_eqt[t], 0, 0, stage.D, stage.nc);
    place_transposed(jacobian_.Gg_eqt[t], stage.nu, 0, stage.C, stage.nc);
    place(constants_, info_.offsets_g_eq_dyn[t], stage.f);
    place(constants_, info_.offsets_g_eq_path[t], stage.h);
  }

  bench::Shape shape_;
  fatrop::ProblemDims<Ocp> dims_;
  fatrop::ProblemInfo<Ocp> info_{dims_};
  fatrop::Jacobian<Ocp> jacobian_{dims_};
  fatrop::Hessian<Ocp> hessian_{dims_};
  Numbers primal_{info_.number_of_primal_variables};
  Numbers gradient_{info_.number_of_primal_variables};
  Numbers primal_shift_{info_.number_of_primal_variables};
  Numbers dual_{info_.number_of_eq_constraints};
  Numbers constants_{info_.number_of_eq_constraints};
  Numbers slack_shift_{info_.number_of_slack_variables};
  Numbers mu_{info_.number_of_g_eq_path};
  fatrop::AugSystemSolver<Ocp> solver_{info_};
};

}  // namespace

void proxlq_bench_add_variants(const char* family, const bench::ProblemData* data, bench::Contenders* variants) {
  if (std::string(family) == "fatrop") variants->push_back(std::make_unique<Fatrop>(*data));
}
