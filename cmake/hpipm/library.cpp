// A shared library that answers HPIPM's d_ocp_qp_ipm_solve, and leaves to HPIPM what it cannot serve exactly.
#include <dlfcn.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <proxlq/interop/file.hpp>

#pragma GCC visibility push(default)
#include <proxlq/interop/hpipm.h>

#include "headers.hpp"
#pragma GCC visibility pop

#include "pool.hpp"
#include "warm_start.hpp"

namespace proxlq::detail::hpipm {
namespace {

/// HPIPM's own function of this name.
template <class Function>
Function* original(const char* name) {
  void* const address = dlsym(RTLD_NEXT, name);
  if (address == nullptr)
    std::fprintf(stderr, "proxlq: no HPIPM with %s is loaded after this library\n", name), std::abort();
  return reinterpret_cast<Function*>(address);
}

void solve_with_hpipm(d_ocp_qp* qp, d_ocp_qp_sol* sol, d_ocp_qp_ipm_arg* arg, d_ocp_qp_ipm_ws* workspace) {
  static auto* const solve = original<decltype(d_ocp_qp_ipm_solve)>("d_ocp_qp_ipm_solve");
  solve(qp, sol, arg, workspace);
}

const char* setting(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr && *value != 0 ? value : nullptr;
}

struct Tally {
  ~Tally() {
    if (setting("PROXLQ_HPIPM_REPORT") == nullptr) return;
    std::fprintf(stderr, "proxlq: solved %ld QPs, and left %ld to HPIPM%s%s\n", solved.load(), handed_over.load(),
                 handed_over > 0 ? ", the last since " : "", reason.load());
  }

  std::atomic<long> solved{0}, handed_over{0};
  std::atomic<const char*> reason{""};
} tally;

/// Never destroyed, since a thread may still solve at exit.
Pool& pool() {
  static Pool* const instance = new Pool;
  return *instance;
}

/// Later releases of HPIPM remember the masks of the last solve.
template <class Workspace>
auto forget_masks(Workspace* residuals, int /*preferred*/) -> decltype(void(residuals->valid_nc_mask)) {
  residuals->valid_nc_mask = 0;
}
[[maybe_unused]] void forget_masks(void* /*residuals*/, long /*otherwise*/) {}

/// By HPIPM's own residuals, which it leaves in the workspace, and the caller's tolerances.
bool is_accurate(d_ocp_qp& qp, d_ocp_qp_sol& sol, const d_ocp_qp_ipm_arg& arg, d_ocp_qp_ipm_ws& workspace) {
  forget_masks(workspace.res_workspace, 0);
  d_ocp_qp_res_compute(&qp, &sol, workspace.res, workspace.res_workspace);

  // The distance to a huge bound is no better than its rounding.
  for (int t = 0; t <= qp.dim->N; ++t) {
    for (Index i = 0; i < 2 * limits_of(qp, t).count(); ++i) {
      double& residual = workspace.res->res_d[t].pa[i];
      if (!(std::abs(residual) > 4 * kEpsilon<double> * std::abs(qp.d[t].pa[i]))) residual = 0;
    }
  }
  d_ocp_qp_res_compute_inf_norm(workspace.res);
  const double* const largest = workspace.res->res_max;
  return largest[0] <= arg.res_g_max && largest[1] <= arg.res_b_max && largest[2] <= arg.res_d_max &&
         largest[3] <= arg.res_m_max;
}

void report(hpipm_status status, int iterations, d_ocp_qp_ipm_ws& workspace) {
  workspace.status = status;
  workspace.iter = std::clamp(iterations, 0, larger(workspace.stat_max - 1, 0));
  workspace.core_workspace->tau_iter = 0;
  std::fill_n(workspace.stat, smaller(workspace.iter + 1, workspace.stat_max) * workspace.stat_m, 0.0);
  if (status != SUCCESS) std::fill_n(workspace.res->res_max, 4, std::numeric_limits<double>::quiet_NaN());
}

void save_failure(const Slot& slot, const qp::Options& options) {
  static const char* const path = setting("PROXLQ_HPIPM_SAVE");
  try {
    if (path != nullptr) interop::save(path, slot.problem, options, &slot.plan);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
  }
}

/// Returns why HPIPM must do it, or null.
const char* solve(d_ocp_qp& qp, d_ocp_qp_sol& sol, const d_ocp_qp_ipm_arg& arg, d_ocp_qp_ipm_ws& workspace) {
  constexpr double kDefaultBarrier = 1e-16, kTightTolerance = 1e-12;
  const double fingerprint = fingerprint_of(qp);
  const Pool::Lease slot = pool().take(*qp.dim, &workspace, fingerprint);
  slot->unfactored = nullptr;
  if (slot->needs_factors) return "its factors or sensitivities were asked for";
  if (arg.tau_min > kDefaultBarrier) return "tau_min asks for a point on the central path";
  if (const char* obstacle = read(qp, slot->problem)) return obstacle;
  qp::Options options;
  options.warm_start = options.fixed_matrices = true;
  if (!slot->solver || slot->plan.costate[0].size() != slot->problem.g0.size()) {
    slot->solver.reset();
    slot->plan = qp::Solution<double>(slot->problem), slot->fingerprint = fingerprint;
    slot->solver.emplace(slot->problem, options);
  }
  options.fixed_matrices = std::exchange(slot->fingerprint, fingerprint) == fingerprint;
  follow_horizon(slot->problem, slot->plan);
  const auto run = [&] { return slot->solver->set_options(options), slot->solver->solve(slot->problem, slot->plan); };
  const auto answer = [&] { return write(qp, slot->problem, slot->plan, sol), is_accurate(qp, sol, arg, workspace); };
  const qp::Result result = run();
  if (!result) save_failure(*slot, options);
  if (result.status == qp::Status::infeasible || result.status == qp::Status::not_finite) {
    report(result.status == qp::Status::infeasible ? INCONS_EQ : NAN_SOL, result.iterations, workspace);
  } else if (!result) {
    return result.status == qp::Status::not_convex ? "the cost is not convex" : "proxlq found no answer";
  } else {
    // Our tolerance is relative, and the caller's absolute.
    options.tolerance = kTightTolerance;
    if (!answer() && !(run() && answer())) return "the answer missed the caller's tolerances";
    report(SUCCESS, result.iterations, workspace);
  }
  slot->unfactored = &qp;
  return nullptr;
}

void count_hand_over(const char* reason) { ++tally.handed_over, tally.reason = reason; }

/// If the last answer was ours, HPIPM solves that QP now, into memory of our own; and all later ones of this workspace.
void ensure_factors(const d_ocp_qp_ipm_arg& arg, d_ocp_qp_ipm_ws& workspace) noexcept try {
  const Pool::Lease slot = pool().find(&workspace);
  if (!slot) return;
  slot->needs_factors = true;
  d_ocp_qp* const qp = std::exchange(slot->unfactored, nullptr);
  if (qp == nullptr) return;
  slot->replayed_memory.resize(d_ocp_qp_sol_memsize(qp->dim));
  d_ocp_qp_sol_create(qp->dim, &slot->replayed, slot->replayed_memory.data());
  d_ocp_qp_ipm_arg cold = arg;
  cold.warm_start = 0;
  count_hand_over("its factors or sensitivities were asked for");
  solve_with_hpipm(qp, &slot->replayed, &cold, &workspace);
} catch (const std::exception&) {
  workspace.status = NAN_SOL;
}

}  // namespace
}  // namespace proxlq::detail::hpipm

namespace ours = proxlq::detail::hpipm;

#pragma GCC visibility push(default)
extern "C" {

long proxlq_hpipm_solved() { return ours::tally.solved; }
long proxlq_hpipm_handed_over() { return ours::tally.handed_over; }
const char* proxlq_hpipm_last_reason() { return ours::tally.reason; }

void d_ocp_qp_ipm_ws_create(d_ocp_qp_dim* ocp_dim, d_ocp_qp_ipm_arg* arg, d_ocp_qp_ipm_ws* ws, void* mem) {
  static auto* const create = ours::original<decltype(d_ocp_qp_ipm_ws_create)>("d_ocp_qp_ipm_ws_create");
  create(ocp_dim, arg, ws, mem);
  try {
    ours::pool().note_rebuilt(ws);
  } catch (const std::exception&) {  // Then there is no pool, and so nothing to note.
  }
}

void d_ocp_qp_ipm_solve(d_ocp_qp* qp, d_ocp_qp_sol* qp_sol, d_ocp_qp_ipm_arg* arg, d_ocp_qp_ipm_ws* ws) {
  const char* reason = nullptr;
  try {
    reason = ours::solve(*qp, *qp_sol, *arg, *ws);
  } catch (const std::invalid_argument&) {
    reason = "a lower limit lies above its upper one";
  } catch (...) {
    reason = "memory ran out";
  }
  if (reason == nullptr) return void(++ours::tally.solved);
  ours::count_hand_over(reason);
  ours::solve_with_hpipm(qp, qp_sol, arg, ws);
}

// The calls that read HPIPM's factors. No release has them all.
struct d_ocp_qp_seed;

// NOLINTBEGIN(bugprone-macro-parentheses)
#define PROXLQ_AFTER_FACTORS(name, parameters, arguments)            \
  void name parameters {                                             \
    static auto* const call = ours::original<decltype(name)>(#name); \
    ours::ensure_factors(*arg, *ws);                                 \
    call arguments;                                                  \
  }
#define PROXLQ_RICCATI(part)                                                                                   \
  PROXLQ_AFTER_FACTORS(d_ocp_qp_ipm_get_ric_##part,                                                            \
                       (d_ocp_qp * qp, d_ocp_qp_ipm_arg * arg, d_ocp_qp_ipm_ws * ws, int stage, double* part), \
                       (qp, arg, ws, stage, part))
#define PROXLQ_STEP(name)                                                                                          \
  PROXLQ_AFTER_FACTORS(name, (d_ocp_qp * qp, d_ocp_qp_sol * qp_sol, d_ocp_qp_ipm_arg * arg, d_ocp_qp_ipm_ws * ws), \
                       (qp, qp_sol, arg, ws))
#define PROXLQ_SENSITIVITY(name)                                                                                      \
  PROXLQ_AFTER_FACTORS(                                                                                               \
      name, (d_ocp_qp * qp, d_ocp_qp_seed * seed, d_ocp_qp_sol * sens, d_ocp_qp_ipm_arg * arg, d_ocp_qp_ipm_ws * ws), \
      (qp, seed, sens, arg, ws))
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
PROXLQ_RICCATI(Lr) PROXLQ_RICCATI(Ls) PROXLQ_RICCATI(P) PROXLQ_RICCATI(lr) PROXLQ_RICCATI(p) PROXLQ_RICCATI(K)
PROXLQ_RICCATI(k) PROXLQ_STEP(d_ocp_qp_ipm_predict) PROXLQ_STEP(d_ocp_qp_ipm_sens)
PROXLQ_SENSITIVITY(d_ocp_qp_ipm_sens_frw) PROXLQ_SENSITIVITY(d_ocp_qp_ipm_sens_adj)
// clang-format on
}
#pragma GCC visibility pop
