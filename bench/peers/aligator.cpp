// aligator's serial Riccati solver, gar. Its templates are instantiated here, so that they get -O3 -march=native
// whatever the installed library was built with. Up to 0.15 it has implicit dynamics and a dynamics mu.
#include <aligator/config.hpp>
#include <aligator/gar/lqr-problem.hxx>
#include <aligator/gar/proximal-riccati.hxx>
#include <aligator/gar/riccati-kernel.hxx>
#include <aligator/gar/utils.hpp>
#include <memory>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

#include "peers/peer.hpp"

#define PROXLQ_PEER_IS_IMPLICIT (ALIGATOR_MAJOR_VERSION == 0 && ALIGATOR_MINOR_VERSION <= 15)

namespace {

using Knot = aligator::gar::LqrKnotTpl<double>;
using Problem = aligator::gar::LqrProblemTpl<double>;

template <class Block>
Eigen::Map<Eigen::MatrixXd> view(Block& block) {
  return {block.data(), block.rows(), block.cols()};
}

template <class Block>
void fill(const bench::Array& from, Block& to) {
  view(to).setZero();
  std::copy(from.begin(), from.end(), to.data());
}

void fill_knot(const bench::StageData& stage, Knot& knot) {
  fill(stage.Q, knot.Q);
  fill(stage.S, knot.S);
  fill(stage.R, knot.R);
  fill(stage.A, knot.A);
  fill(stage.B, knot.B);
  fill(stage.C, knot.C);
  fill(stage.D, knot.D);
  fill(stage.q, knot.q);
  fill(stage.r, knot.r);
  fill(stage.f, knot.f);
  fill(stage.h, knot.d);
#if PROXLQ_PEER_IS_IMPLICIT
  fill(stage.E, knot.E);
  if (stage.E.empty()) view(knot.E).diagonal().setConstant(-1);
#endif
}

std::unique_ptr<Problem> to_problem(const bench::ProblemData& data) {
  Problem::KnotVector knots;
  knots.reserve(data.stages.size());
  for (const bench::StageData& stage : data.stages) {
    fill_knot(stage, knots.emplace_back(data.shape.nx, stage.nu, stage.nc));
  }
  auto problem = std::make_unique<Problem>(knots, data.shape.nx);
  view(problem->G0) = -Eigen::MatrixXd::Identity(data.shape.nx, data.shape.nx);
  fill(data.x0, problem->g0);
  return problem;
}

class Aligator final : public bench::Contender {
 public:
  explicit Aligator(const bench::ProblemData& data)
      : shape_(data.shape), problem_(to_problem(data)), solver_(*problem_) {
    std::tie(x_, u_, multiplier_, costate_) = aligator::gar::lqrInitializeSolution(*problem_);
  }

  [[nodiscard]] std::string name() const override { return "aligator " ALIGATOR_VERSION; }

  void run() override {
#if PROXLQ_PEER_IS_IMPLICIT
    const bool factored = solver_.backward(shape_.mu_dynamics, shape_.mu_constraints);
#else
    const bool factored = solver_.backward(shape_.mu_constraints);
#endif
    if (!factored || !solver_.forward(x_, u_, multiplier_, costate_)) throw std::runtime_error(name() + " failed");
  }

  [[nodiscard]] bench::Array answer() const override { return bench::flatten_answer(x_, u_, costate_); }

 private:
  bench::Shape shape_;
  std::unique_ptr<Problem> problem_;
  aligator::gar::ProximalRiccatiSolver<double> solver_;
  std::vector<Eigen::VectorXd> x_, u_, multiplier_, costate_;
};

}  // namespace

void proxlq_bench_add_variants(const char* family, const bench::ProblemData* data, bench::Contenders* variants) {
  const std::string own_family = PROXLQ_PEER_IS_IMPLICIT ? "aligator <= 0.15" : "aligator >= 0.16";
  if (family == own_family) variants->push_back(std::make_unique<Aligator>(*data));
}
