// Which of our solvers serves which of HPIPM's workspaces.
//
// acados keeps a workspace for as long as its solver lives, and never says that it has died. CasADi builds one for each
// call, wherever its memory lies. So a slot belongs to a workspace once that has come back without being built anew.
// Until then, a caller with the same sizes may take it, and with it the warm start.
#pragma once

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <proxlq/qp.hpp>
#include <vector>

#include "translation.hpp"

namespace proxlq::detail::hpipm {

struct Slot {
  explicit Slot(const d_ocp_qp_dim& dim) : problem(problem_like(dim)) {
    for_each_size(dim, [&](int size) { sizes.push_back(size); });
  }

  bool fits(const d_ocp_qp_dim& dim) const {
    std::size_t i = 0;
    bool same = true;
    for_each_size(dim, [&](int size) { same = same && i < sizes.size() && sizes[i++] == size; });
    return same;
  }

  std::vector<int> sizes;
  qp::Problem<double> problem;
  qp::Solution<double> plan;
  std::optional<qp::Solver<double>> solver;
  double fingerprint = 0;

  /// The QP that we last answered in HPIPM's place, whose factors the workspace therefore lacks; or null.
  d_ocp_qp* unfactored = nullptr;
  bool needs_factors = false;  ///< Its caller has asked for them, so HPIPM now solves.
  d_ocp_qp_sol replayed{};
  std::vector<char> replayed_memory;

  /// These are the pool's.
  const d_ocp_qp_ipm_ws* workspace = nullptr;
  bool is_owned = false, is_rebuilt = false, is_busy = false;
};

class Pool {
 public:
  struct Release {
    Pool* pool;
    void operator()(Slot* slot) const {
      const std::lock_guard lock(pool->mutex_);
      slot->is_busy = false;
    }
  };
  using Lease = std::unique_ptr<Slot, Release>;

  void note_rebuilt(const d_ocp_qp_ipm_ws* workspace) {
    const std::lock_guard lock(mutex_);
    for (Slot& slot : slots_) {
      if (slot.workspace == workspace) slot.is_owned = false, slot.is_rebuilt = true;
    }
  }

  /// That of the workspace's last solve, if it has not been built anew since.
  Lease find(const d_ocp_qp_ipm_ws* workspace) {
    const std::lock_guard lock(mutex_);
    const auto own = std::find_if(slots_.begin(), slots_.end(), [&](const Slot& slot) {
      return slot.workspace == workspace && !slot.is_rebuilt && !slot.is_busy;
    });
    if (own == slots_.end()) return {nullptr, {this}};
    own->is_owned = true;
    return lease(own);
  }

  Lease take(const d_ocp_qp_dim& dim, const d_ocp_qp_ipm_ws* workspace, double fingerprint) {
    if (Lease own = find(workspace); own && own->fits(dim)) return own;
    note_rebuilt(workspace);
    const std::lock_guard lock(mutex_);
    const auto rank = [&](const Slot& slot) {
      return 2 * (slot.fingerprint == fingerprint) + (slot.workspace == workspace);
    };
    auto best = slots_.end();
    int candidates = 0;
    for (auto slot = slots_.begin(); slot != slots_.end(); ++slot) {
      if (slot->is_owned || slot->is_busy || !slot->fits(dim)) continue;
      if (++candidates == 1 || rank(*slot) > rank(*best)) best = slot;
    }
    if (best == slots_.end() || (rank(*best) == 0 && candidates < kMostUnowned)) {
      if (slots_.size() >= kMostSlots && !slots_.back().is_busy) slots_.pop_back();
      best = slots_.emplace(slots_.begin(), dim);
    }
    best->workspace = workspace, best->is_rebuilt = best->needs_factors = false;
    return lease(best);
  }

 private:
  static constexpr int kMostUnowned = 8;
  static constexpr std::size_t kMostSlots = 256;

  Lease lease(std::list<Slot>::iterator slot) {
    slots_.splice(slots_.begin(), slots_, slot);
    slot->is_busy = true;
    return {&*slot, {this}};
  }

  std::mutex mutex_;
  std::list<Slot> slots_;  ///< The last used come first.
};

}  // namespace proxlq::detail::hpipm
