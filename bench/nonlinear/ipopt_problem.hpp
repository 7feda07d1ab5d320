// A trajectory problem as Ipopt sees it, with the same model code and only the nonzeros that the model has.
#pragma once

#include <IpTNLP.hpp>
#include <algorithm>
#include <cstddef>
#include <vector>

#include "chart_stage.hpp"

namespace bench {

class IpoptProblem : public Ipopt::TNLP {
 public:
  using Count = Ipopt::Index;

  /// Starts from `guess`, whose states are the origins of the charts.
  IpoptProblem(const nl::Problem<double>& problem, const nl::Trajectory<double>& guess, bool gauss_newton)
      : guess_(guess), gauss_newton_(gauss_newton) {
    for (std::size_t t = 0; t < problem.stages.size(); ++t) {
      const VectorXd next = t + 1 < guess.x.size() ? guess.x[t + 1] : VectorXd();
      blocks_.push_back({{problem.stages[t], guess.x[t], next}, variables_, rows_, {}, {}});
      Block& block = blocks_.back();
      find_nonzeros(block, t);
      variables_ += static_cast<Count>(block.stage.own_size());
      rows_ += static_cast<Count>(block.stage.rows.size());
    }
  }

  double cost() const { return cost_; }

  bool get_nlp_info(Count& n, Count& m, Count& jacobian_size, Count& hessian_size, IndexStyleEnum& style) override {
    n = variables_, m = rows_, jacobian_size = hessian_size = 0, style = C_STYLE;
    for (const Block& block : blocks_) {
      jacobian_size += static_cast<Count>(block.jacobian.size());
      hessian_size += static_cast<Count>(block.hessian.size());
    }
    return true;
  }

  bool get_bounds_info(Count n, double* lower, double* upper, Count m, double* row_lower, double* row_upper) override {
    std::fill_n(lower, n, -unbounded), std::fill_n(upper, n, unbounded);
    std::fill_n(row_lower, m, 0), std::fill_n(row_upper, m, 0);
    for (const Block& block : blocks_) {
      const nl::StageModel<double>& model = block.stage.model();
      const nl::Shape<double>& shape = model.shape();
      const Index flat = shape.space->flat_size();
      const auto write = [&](double* limits, const VectorXd& state, const VectorXd& control) {
        VectorXd::Map(limits + block.variable + shape.nx() - flat, flat + shape.nu)
            << (state - block.stage.origin()).tail(flat),
            control;
      };
      write(lower, model.state_bounds().lower, model.control_bounds().lower);
      write(upper, model.state_bounds().upper, model.control_bounds().upper);
      std::fill_n(row_lower + block.row + shape.next_nx() + shape.equalities, shape.inequalities, -unbounded);
    }
    const Index fixed = blocks_[0].stage.model().shape().nx();
    std::fill_n(lower, fixed, 0), std::fill_n(upper, fixed, 0);
    return true;
  }

  bool get_starting_point(Count n, bool /*with_z*/, double* z, bool with_bounds, double* at_lower, double* at_upper,
                          Count /*m*/, bool with_rows, double* multipliers) override {
    std::fill_n(z, n, 0);
    for (std::size_t t = 0; t < blocks_.size(); ++t) {
      const Block& block = blocks_[t];
      const nl::Shape<double>& shape = block.stage.model().shape();
      const Index own = block.stage.own_size();
      const Index constraints = shape.equalities + shape.inequalities;
      const bool running = t + 1 < blocks_.size();
      if (running) VectorXd::Map(z + block.variable + shape.nx(), shape.nu) = guess_.u[t];
      if (with_bounds) {
        VectorXd::Map(at_lower + block.variable, own) = (-guess_.multiplier[t].tail(own)).cwiseMax(0);
        VectorXd::Map(at_upper + block.variable, own) = guess_.multiplier[t].tail(own).cwiseMax(0);
      }
      if (!with_rows) continue;
      if (running) VectorXd::Map(multipliers + block.row, shape.next_nx()) = guess_.costate[t + 1];
      VectorXd::Map(multipliers + block.row + shape.next_nx(), constraints) = guess_.multiplier[t].head(constraints);
    }
    return true;
  }

  bool eval_f(Count /*n*/, const double* z, bool moved, double& cost) override {
    update(z, moved, 1);
    cost = 0;
    for (const Block& block : blocks_) cost += block.stage.cost;
    return true;
  }

  bool eval_grad_f(Count /*n*/, const double* z, bool moved, double* gradient) override {
    update(z, moved, 2);
    for (const Block& block : blocks_) {
      std::copy_n(block.stage.gradient.data(), block.stage.own_size(), gradient + block.variable);
    }
    return true;
  }

  bool eval_g(Count /*n*/, const double* z, bool moved, Count /*m*/, double* rows) override {
    update(z, moved, 1);
    for (const Block& block : blocks_) std::copy_n(block.stage.rows.data(), block.stage.rows.size(), rows + block.row);
    return true;
  }

  bool eval_jac_g(Count /*n*/, const double* z, bool moved, Count /*m*/, Count /*size*/, Count* rows, Count* columns,
                  double* values) override {
    if (values != nullptr) update(z, moved, 2);
    for (const Block& block : blocks_) {
      for (const Entry& entry : block.jacobian) {
        if (values != nullptr) {
          *values++ = block.stage.jacobian(entry.row, entry.column);
        } else {
          *rows++ = block.row + entry.row, *columns++ = block.variable + entry.column;
        }
      }
    }
    return true;
  }

  bool eval_h(Count /*n*/, const double* z, bool moved, double factor, Count /*m*/, const double* weights,
              bool /*new_weights*/, Count /*size*/, Count* rows, Count* columns, double* values) override {
    if (values != nullptr) update(z, moved, 2);
    for (Block& block : blocks_) {
      if (values != nullptr) block.stage.differentiate_twice(factor, weights + block.row, gauss_newton_);
      for (const Entry& entry : block.hessian) {
        if (values != nullptr) {
          *values++ = block.stage.hessian(entry.row, entry.column);
        } else {
          *rows++ = block.variable + entry.row, *columns++ = block.variable + entry.column;
        }
      }
    }
    return true;
  }

  void finalize_solution(Ipopt::SolverReturn /*status*/, Count /*n*/, const double* /*z*/, const double* /*at_lower*/,
                         const double* /*at_upper*/, Count /*m*/, const double* /*rows*/, const double* /*weights*/,
                         double cost, const Ipopt::IpoptData* /*data*/,
                         Ipopt::IpoptCalculatedQuantities* /*quantities*/) override {
    cost_ = cost;
  }

 private:
  static constexpr double unbounded = 1e20;

  struct Entry {
    Count row, column;
  };

  struct Block {
    ChartStage stage;
    Count variable, row;  // Of its first ones.
    std::vector<Entry> jacobian, hessian;
  };

  /// From the derivatives at a point in general position.
  void find_nonzeros(Block& block, std::size_t t) const {
    ChartStage& stage = block.stage;
    const auto generic = [&](Index i) { return 0.3 + std::sin(static_cast<double>(7 * i + t)) / 5; };
    const VectorXd z = VectorXd::NullaryExpr(stage.size(), generic);
    const VectorXd weights = VectorXd::NullaryExpr(stage.rows.size(), generic);
    stage.evaluate(z.data());
    stage.differentiate();
    stage.differentiate_twice(1, weights.data(), gauss_newton_);
    for (Count j = 0; j < stage.size(); ++j) {
      for (Count i = 0; i < stage.rows.size(); ++i) {
        if (stage.jacobian(i, j) != 0) block.jacobian.push_back({i, j});
      }
      for (Count i = j; i < stage.size(); ++i) {
        if (stage.hessian(i, j) != 0) block.hessian.push_back({i, j});
      }
    }
  }

  /// Computes values (order 1) and first derivatives (order 2) once at each point.
  void update(const double* z, bool moved, int order) {
    if (moved) order_ = 0;
    for (Block& block : blocks_) {
      if (order_ < 1) block.stage.evaluate(z + block.variable);
      if (order_ < 2 && order == 2) block.stage.differentiate();
    }
    order_ = std::max(order_, order);
  }

  nl::Trajectory<double> guess_;
  bool gauss_newton_;
  std::vector<Block> blocks_;
  Count variables_ = 0;
  Count rows_ = 0;
  int order_ = 0;
  double cost_ = 0;
};

}  // namespace bench
