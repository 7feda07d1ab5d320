// The library that stands in for HPIPM, beside the real one, through HPIPM's own interface.
#include <dlfcn.h>
#include <proxlq/interop/hpipm.h>

#include <Eigen/Core>
#include <list>
#include <random>
#include <thread>
#include <vector>

#include "../../../cmake/hpipm/headers.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"

namespace {

using Numbers = std::vector<double>;

/// Random, with a pinned x_0, bounded controls, a soft bound on a state, and two rows: one masked above, and one soft.
class HpipmQp {
 public:
  explicit HpipmQp(unsigned seed, bool shares_slack = false) : random_(seed) {
    d_ocp_qp_dim_create(kN, &dim, memory(d_ocp_qp_dim_memsize(kN)));
    for (int t = 0; t <= kN; ++t) {
      const int nu = t < kN ? kNu : 0;
      d_ocp_qp_dim_set_nx(t, kNx, &dim), d_ocp_qp_dim_set_nu(t, nu, &dim), d_ocp_qp_dim_set_nbu(t, nu, &dim);
      d_ocp_qp_dim_set_nbx(t, t == 0 ? kNx : 1, &dim);
      if (t > 0 && t < kN) d_ocp_qp_dim_set_ng(t, 2, &dim), d_ocp_qp_dim_set_ns(t, shares_slack ? 1 : 2, &dim);
    }
    d_ocp_qp_create(&dim, &qp, memory(d_ocp_qp_memsize(&dim)));
    d_ocp_qp_sol_create(&dim, &sol, memory(d_ocp_qp_sol_memsize(&dim)));
    d_ocp_qp_ipm_arg_create(&dim, &arg, memory(d_ocp_qp_ipm_arg_memsize(&dim)));
    d_ocp_qp_ipm_arg_set_default(ROBUST, &arg);
    arg.res_g_max = arg.res_b_max = arg.res_d_max = 1e-8, arg.res_m_max = 1e-10;
    d_ocp_qp_ipm_ws_create(&dim, &arg, &workspace, memory(d_ocp_qp_ipm_ws_memsize(&dim, &arg)));
    for (int t = 0; t <= kN; ++t) fill(t, shares_slack);
    move_start();
  }

  void set(const char* field, int t, Numbers values) { d_ocp_qp_set(const_cast<char*>(field), t, values.data(), &qp); }
  void move_start() {
    const Numbers x0 = draw(kNx, 2);
    set("lbx", 0, x0), set("ubx", 0, x0);
  }
  int solve() { return d_ocp_qp_ipm_solve(&qp, &sol, &arg, &workspace), workspace.status; }
  int solve_with_hpipm() {
    static void* const real = dlsym(dlopen("libhpipm.so", RTLD_NOW), "d_ocp_qp_ipm_solve");
    return reinterpret_cast<decltype(&d_ocp_qp_ipm_solve)>(real)(&qp, &sol, &arg, &workspace), workspace.status;
  }

  /// The variables, slacks, costates and multipliers. Only the difference of those of a pinned state is unique.
  Eigen::VectorXd answer() const {
    Numbers all;
    for (int t = 0; t <= kN; ++t) {
      const int count = dim.nb[t] + dim.ng[t];
      all.insert(all.end(), sol.ux[t].pa, sol.ux[t].pa + dim.nx[t] + dim.nu[t] + 2 * dim.ns[t]);
      if (t < kN) all.insert(all.end(), sol.pi[t].pa, sol.pi[t].pa + kNx);
      for (int i = 0; i < count; ++i) all.push_back(sol.lam[t].pa[count + i] - sol.lam[t].pa[i]);
      all.insert(all.end(), sol.lam[t].pa + 2 * count, sol.lam[t].pa + 2 * (count + dim.ns[t]));
    }
    return Eigen::VectorXd::Map(all.data(), static_cast<Eigen::Index>(all.size()));
  }

  d_ocp_qp_dim dim{};
  d_ocp_qp qp{};
  d_ocp_qp_sol sol{};
  d_ocp_qp_ipm_arg arg{};
  d_ocp_qp_ipm_ws workspace{};
  static constexpr int kN = 8, kNx = 3, kNu = 2;

 private:
  void* memory(std::size_t bytes) { return memory_.emplace_back(bytes).data(); }

  Numbers draw(int count, double bound) {
    Numbers values(count);
    for (double& value : values) value = std::uniform_real_distribution(-bound, bound)(random_);
    return values;
  }

  void fill(int t, bool shares_slack) {
    std::vector<int> first{0, 1, 2}, slacks{-1, -1, 0, -1, shares_slack ? 0 : 1};
    set("Q", t, {2, 0.5, 0, 0.5, 1, 0, 0, 0, 1}), set("q", t, draw(kNx, 1));
    d_ocp_qp_set_idxbx(t, first.data(), &qp);
    if (t > 0) set("lbx", t, {t < kN ? -0.1 : -50}), set("ubx", t, {t < kN ? 0.1 : 50});
    if (t == kN) return;
    set("R", t, {1, 0.2, 0.2, 1}), set("S", t, draw(kNx * kNu, 0.1)), set("r", t, draw(kNu, 1));
    set("A", t, draw(kNx * kNx, 0.7)), set("B", t, draw(kNx * kNu, 1)), set("b", t, draw(kNx, 0.3));
    d_ocp_qp_set_idxbu(t, first.data(), &qp);
    set("lbu", t, {-0.3, -0.4}), set("ubu", t, {0.5, 0.2});
    if (t == 0) return;
    set("C", t, draw(2 * kNx, 0.01)), set("D", t, draw(2 * kNu, 1)), set("lg", t, {-0.1, -0.05}),
        set("ug", t, {-5, 0.05});
    set("ug_mask", t, {0, 1}), d_ocp_qp_set_idxs_rev(t, slacks.data(), &qp);
    set("zl", t, {1, 0.5}), set("zu", t, {0.2, 2}), set("Zl", t, {3, 1}), set("Zu", t, {1, 10});
    set("lls", t, {0, 0.01}), set("lus", t, {0, 0});
  }

  std::mt19937 random_;
  std::list<std::vector<char>> memory_;
};

}  // namespace

TEST_CASE("the stand-in gives HPIPM's answer, in its signs") {
  const long solved = proxlq_hpipm_solved();
  for (unsigned seed = 0; seed < 40; ++seed) {
    CAPTURE(seed);
    HpipmQp problem(seed);
    REQUIRE(problem.solve_with_hpipm() == SUCCESS);
    const Eigen::VectorXd expected = problem.answer();
    problem.sol.ux[1].pa[0] = problem.sol.pi[1].pa[0] = problem.sol.lam[1].pa[0] = 77;
    REQUIRE(problem.solve() == SUCCESS);
    CHECK((problem.answer() - expected).norm() < 1e-4);
  }
  CHECK(proxlq_hpipm_solved() == solved + 40);
}

TEST_CASE("the stand-in allocates nothing in a loop, and serves threads") {
  HpipmQp problem(1);
  problem.solve();
  for (int cycle = 0; cycle < 20; ++cycle) {
    problem.move_start();
    CHECK(proxlq::test::count_allocations([&] { problem.solve(); }) == 0);
  }
  const auto play = [](unsigned seed) {
    HpipmQp own(seed);
    for (int cycle = 0; cycle < 100; ++cycle) own.move_start(), own.solve();
    return own.answer();
  };
  Eigen::VectorXd beside;
  std::thread thread([&] { beside = play(2); });
  const Eigen::VectorXd here = play(3);
  thread.join();
  CHECK((beside - play(2)).norm() < 1e-7);
  CHECK((here - play(3)).norm() < 1e-7);
}

TEST_CASE("the stand-in reports failures in HPIPM's codes") {
  HpipmQp problem(4);
  problem.set("lbx", HpipmQp::kN, {40});
  CHECK(problem.solve() == INCONS_EQ);
  problem.set("lbx", HpipmQp::kN, {-40}), problem.set("q", 3, {0, std::nan(""), 0});
  CHECK(problem.solve() == NAN_SOL);
  problem.set("q", 3, {0, 0, 0});
  CHECK(problem.solve() == SUCCESS);
}

TEST_CASE("the stand-in leaves to HPIPM what it cannot serve") {
  const long handed_over = proxlq_hpipm_handed_over();
  HpipmQp shared(5, true), central(5), ours(6), theirs(6);
  CHECK(shared.solve() == SUCCESS);
  CHECK_THAT(proxlq_hpipm_last_reason(), contains("share a slack"));
  central.arg.tau_min = 1e-3;
  central.solve();
  CHECK(proxlq_hpipm_handed_over() == handed_over + 2);

  Eigen::Matrix3d found, expected;
  ours.solve(), theirs.solve_with_hpipm();
  d_ocp_qp_ipm_get_ric_P(&ours.qp, &ours.arg, &ours.workspace, 2, found.data());
  d_ocp_qp_ipm_get_ric_P(&theirs.qp, &theirs.arg, &theirs.workspace, 2, expected.data());
  CHECK(found.isApprox(expected));
}
