#include "trials.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace proxlq::test {
namespace {

using Vec = Vector<double>;
using Mat = Matrix<double>;
using Range = qp::Range<double>;
using Qp = qp::Problem<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

double positive(Random& random) { return static_cast<double>(random.integer(1, 16)) / 8; }

Vec times(const Mat& M, const Vec& v, Index rows) { return M.size() != 0 ? Vec(M.lazyProduct(v)) : Vec::Zero(rows); }
Vec times_transposed(const Mat& M, const Vec& v, Index rows) { return times(M.transpose(), v, rows); }
Vec control(const Solution<double>& solution, std::size_t t) { return t < solution.u.size() ? solution.u[t] : Vec(); }

Vec row_values(const qp::Limits<double>& limits, const Vec& x, const Vec& u) {
  return times(limits.Gx, x, limits.row_count()) + times(limits.Gu, u, limits.row_count());
}

Range open_range(Index size) {
  return {Vec::Constant(size, -kInfinity), Vec::Constant(size, kInfinity), Vec::Zero(size), Vec::Zero(size)};
}

/// The distance to a bound that does not act.
double clearance(Random& random) {
  if (random.chance(0.3)) return kInfinity;
  if (random.chance(0.1)) return random.chance(0.5) ? 1e9 : std::numeric_limits<double>::max();
  return positive(random);
}

/// Sets limit i around the value v, and returns its multiplier.
double plant_limit(Random& random, const Recipe& recipe, Range& range, Index i, double v) {
  range.lower[i] = v - clearance(random), range.upper[i] = v + clearance(random);
  const bool soft = random.chance(recipe.soft);
  const Index weights = soft ? random.integer(1, 3) : 0;
  const double linear = range.soft_linear[i] = weights % 2 == 1 ? positive(random) : 0;
  const double quadratic = range.soft_quadratic[i] = weights >= 2 ? 8 * positive(random) : 0;
  if (!random.chance(recipe.active)) return 0;
  const double sign = random.chance(0.5) ? 1 : -1;
  const bool weak = recipe.degenerate && random.chance(0.3);
  const double beyond = soft && !weak && (linear == 0 || random.chance(0.5)) ? positive(random) / 4 : 0;
  const double bound = v - sign * beyond;
  range.lower[i] = bound - clearance(random), range.upper[i] = bound + clearance(random);
  (sign > 0 ? range.upper : range.lower)[i] = bound;
  if (random.chance(0.1)) range.lower[i] = range.upper[i] = bound;
  if (weak) return random.chance(0.5) ? 0 : sign * linear;
  return sign * (beyond > 0 ? linear + quadratic * beyond : soft ? linear / 2 : positive(random));
}

Vec plant_range(Random& random, const Recipe& recipe, Range& range, const Vec& values) {
  Vec y = Vec::Zero(values.size());
  if (random.chance(0.2) && recipe.cost == Cost::definite) return y;
  range = open_range(values.size());
  for (Index i = 0; i < y.size(); ++i) y[i] = plant_limit(random, recipe, range, i, values[i]);
  return y;
}

void draw_rows(Random& random, const Recipe& recipe, const StageDims& dims, qp::Limits<double>& limits) {
  const Index rows = random.chance(0.5) ? random.integer(1, 5) : 0;
  if (dims.nu == 0 || random.chance(0.7)) limits.Gx = random.matrix(rows, dims.nx);
  if (limits.Gx.size() == 0 || random.chance(0.7)) limits.Gu = random.matrix(rows, dims.nu);
  if (!recipe.degenerate || rows < 2) return;
  for (Mat* G : {&limits.Gx, &limits.Gu}) {
    if (G->size() != 0) G->row(1) = -2 * G->row(0);
  }
}

void weaken_cost(Random& random, Stage<double>& stage, Cost cost) {
  const Index size = stage.q.size() + stage.r.size();
  if (cost == Cost::singular) set_hessian(stage, random.gram(size, random.integer(0, size)));
  if (cost == Cost::no_control_weight || cost == Cost::linear) stage.S.setZero(), stage.R.setZero();
  if (cost == Cost::linear) stage.Q.setZero();
}

/// The constraints' share of the gradient in x_t and u_t.
std::pair<Vec, Vec> pull_of_equalities(const Qp& problem, const Solution<double>& y, std::size_t t) {
  const Stage<double>& s = problem.stages[t];
  const Index nx = s.q.size();
  const Vec next = t < y.u.size() ? y.costate[t + 1] : Vec();
  const Mat& link = t == 0 ? problem.G0 : problem.stages[t - 1].E;
  const Vec own = t > 0 && link.size() == 0 ? Vec(-y.costate[t]) : times_transposed(link, y.costate[t], nx);
  return {own + times_transposed(s.A, next, nx) + times_transposed(s.C, y.multiplier[t], nx),
          times_transposed(s.B, next, s.r.size()) + times_transposed(s.D, y.multiplier[t], s.r.size())};
}

/// Makes each entry with a force a hard limit that touches its value. Returns whether it has also pushed one past it.
bool close_in(Range& range, const Vec& values, const Vec& forces, double push) {
  if (range.lower.size() == 0) range = open_range(values.size());
  bool pushed = false;
  for (Index i = 0; i < values.size(); ++i) {
    if (forces[i] == 0) continue;
    range.lower[i] = forces[i] > 0 ? -kInfinity : values[i], range.upper[i] = forces[i] > 0 ? values[i] : kInfinity;
    range.soft_linear[i] = range.soft_quadratic[i] = 0;
    if (pushed || push == 0 || std::abs(forces[i]) < 0.1) continue;
    range.lower[i] += push, range.upper[i] -= push;
    pushed = true;
  }
  return pushed;
}

/// Draws a Farkas certificate on a few stages, and limits that it then contradicts. False if it has no force to speak
/// of.
bool plant_contradiction(Random& random, PlantedQp& planted) {
  Qp& problem = planted.problem;
  qp::Solution<double> y(problem);
  const auto first = static_cast<std::size_t>(random.integer(0, problem.horizon() - 1));
  const std::size_t last = std::min(y.u.size(), first + static_cast<std::size_t>(random.integer(1, 4)));
  for (std::size_t t = first + 1; t <= last; ++t) {
    for (Vec* part : {&y.costate[t], &y.multiplier[t], &y.row_multiplier[t]}) *part = random.matrix(part->size(), 1);
  }
  double push = std::ldexp(1, -static_cast<int>(random.integer(0, 4)));
  for (std::size_t t = last + 1; t-- > first;) {
    qp::Limits<double>& limits = problem.limits[t];
    const Vec& x = planted.solution.x[t];
    const Vec u = control(planted.solution, t);
    const auto [on_x, on_u] = pull_of_equalities(problem, y, t);
    close_in(limits.rows, row_values(limits, x, u), y.row_multiplier[t], 0);
    close_in(limits.u, u, -on_u - times_transposed(limits.Gu, y.row_multiplier[t], u.size()), 0);
    if (close_in(limits.x, x, -on_x - times_transposed(limits.Gx, y.row_multiplier[t], x.size()), t > 0 ? push : 0))
      push = 0;
  }
  return push == 0;
}

/// Frees the last stages of weights, equalities and limits, but for one side of the controls, and tilts the cost the
/// other way.
bool plant_ray(Random& random, PlantedQp& planted) {
  Qp& problem = planted.problem;
  const auto first = static_cast<std::size_t>(std::max<Index>(0, problem.horizon() - random.integer(1, 3)));
  if (problem.stages[first].r.size() == 0) return false;
  for (std::size_t t = first; t < problem.stages.size(); ++t) {
    Stage<double>& stage = problem.stages[t];
    weaken_cost(random, stage, Cost::linear);
    stage.C.setZero(), stage.D.setZero(), stage.h.setZero(), stage.q.setZero();
    problem.limits[t] = {};
    problem.limits[t].u.lower = control(planted.solution, t).array() - 1;
  }
  problem.stages[first].r[0] = -positive(random);
  return true;
}

bool plant_saddle(PlantedQp& planted) {
  const auto t = static_cast<std::size_t>(planted.problem.horizon() - 1);
  Stage<double>& stage = planted.problem.stages[t];
  if (stage.r.size() == 0) return false;
  for (std::size_t k = t; k <= t + 1; ++k) {
    Stage<double>& own = planted.problem.stages[k];
    own.C.setZero(), own.D.setZero(), own.h.setZero();
    planted.problem.limits[k] = {};
  }
  planted.problem.stages[t + 1].Q.setZero();
  stage.R(0, 0) = -0.25;
  planted.problem.limits[t].u = {stage.r.array() - 2, stage.r.array() + 2, {}, {}};
  return true;
}

Vec draw_units(Random& random, Index size, double decades) {
  Vec units(size);
  for (Index i = 0; i < size; ++i) units[i] = std::exp2(std::round(3.32 * random.uniform(-decades, decades)));
  return units;
}

void scale(Mat& M, const Vec& left, const Vec& right) {
  for (Index j = 0; j < M.cols() && M.size() != 0; ++j) M.col(j) = M.col(j).cwiseProduct(left) * right[j];
}

/// For values that become factor * value.
void scale(Range& range, const Vec& factor, double cost) {
  for (Vec* bound : {&range.lower, &range.upper}) {
    if (bound->size() != 0) *bound = bound->cwiseProduct(factor);
  }
  for (Vec* linear : {&range.soft_linear, &range.lower_soft_linear, &range.upper_soft_linear}) {
    if (linear->size() != 0) *linear = cost * linear->cwiseQuotient(factor);
  }
  for (Vec* quadratic : {&range.soft_quadratic, &range.lower_soft_quadratic, &range.upper_soft_quadratic}) {
    if (quadratic->size() != 0) *quadratic = cost * quadratic->cwiseQuotient(factor.cwiseAbs2());
  }
}

/// Gives each side weights of its own. Those of a side that does not push may be anything, or none.
void split_sides(Random& random, Range& range, const Vec& y) {
  if (range.soft_linear.size() == 0) return;
  range.lower_soft_linear = range.upper_soft_linear = std::exchange(range.soft_linear, Vec());
  range.lower_soft_quadratic = range.upper_soft_quadratic = std::exchange(range.soft_quadratic, Vec());
  for (Index i = 0; i < y.size(); ++i) {
    const bool upper = y[i] != 0 ? y[i] < 0 : random.chance(0.5);
    (upper ? range.upper_soft_linear : range.lower_soft_linear)[i] = random.chance(0.3) ? positive(random) : 0;
    (upper ? range.upper_soft_quadratic : range.lower_soft_quadratic)[i] = random.chance(0.3) ? positive(random) : 0;
  }
}

struct Entry {
  double v, y, lower, upper;
  std::array<double, 2> linears, quadratics;  ///< Of the lower side and the upper one.

  double violation() const { return std::max({v - upper, lower - v, 0.0}); }

  /// Those of the side that a value has passed.
  double linear(double value) const { return linears[value > upper ? 1 : 0]; }
  double quadratic(double value) const { return quadratics[value > upper ? 1 : 0]; }
  bool is_soft(double value) const { return linear(value) > 0 || quadratic(value) > 0; }
};

std::vector<Entry> entries_of(const Qp& problem, const Solution<double>& z, const qp::Solution<double>& y) {
  std::vector<Entry> all;
  const auto add = [&](const Range& range, const Vec& values, const Vec& forces) {
    for (Index i = 0; i < values.size(); ++i) {
      const auto at = [i](const Vec& vector, double otherwise) { return vector.size() != 0 ? vector[i] : otherwise; };
      const double linear = at(range.soft_linear, 0), quadratic = at(range.soft_quadratic, 0);
      all.push_back({values[i],
                     forces[i],
                     at(range.lower, -kInfinity),
                     at(range.upper, kInfinity),
                     {linear + at(range.lower_soft_linear, 0), linear + at(range.upper_soft_linear, 0)},
                     {quadratic + at(range.lower_soft_quadratic, 0), quadratic + at(range.upper_soft_quadratic, 0)}});
    }
  };
  for (std::size_t t = 0; t < z.x.size(); ++t) {
    const qp::Limits<double>& limits = problem.limits[t];
    add(limits.x, z.x[t], y.x_multiplier[t]);
    if (t < z.u.size()) add(limits.u, z.u[t], y.u_multiplier[t]);
    add(limits.rows, row_values(limits, z.x[t], control(z, t)), y.row_multiplier[t]);
  }
  return all;
}

double largest(const Vec& vector) { return vector.size() != 0 ? vector.cwiseAbs().maxCoeff<Eigen::PropagateNaN>() : 0; }
void raise(double& worst, double value) { worst = std::isnan(value) ? kInfinity : std::max(worst, value); }

}  // namespace

PlantedQp plant_qp(Random& random, Problem<double> lq, const Recipe& recipe) {
  for (Stage<double>& stage : lq.stages) weaken_cost(random, stage, recipe.cost);
  const Solution<double> point = plant_solution(random, lq);
  Qp problem(std::move(lq));
  for (std::size_t t = 0; t < point.x.size(); ++t)
    draw_rows(random, recipe, problem.stages[t].dims(), problem.limits[t]);
  qp::Solution<double> solution(problem);
  static_cast<Solution<double>&>(solution) = point;
  for (std::size_t t = 0; t < point.x.size(); ++t) {
    qp::Limits<double>& limits = problem.limits[t];
    Stage<double>& stage = problem.stages[t];
    const Vec u = control(point, t);
    const Vec& y = solution.row_multiplier[t] =
        plant_range(random, recipe, limits.rows, row_values(limits, point.x[t], u));
    solution.x_multiplier[t] = plant_range(random, recipe, limits.x, point.x[t]);
    stage.q -= solution.x_multiplier[t] + times_transposed(limits.Gx, y, stage.q.size());
    if (t == point.u.size()) break;
    solution.u_multiplier[t] = plant_range(random, recipe, limits.u, u);
    stage.r -= solution.u_multiplier[t] + times_transposed(limits.Gu, y, u.size());
  }
  return {problem, solution};
}

QpTrial draw_qp_trial(Random& random) {
  const Index horizon = random.integer(1, random.chance(0.1) ? 30 : 8);
  const Index nu = random.integer(1, 4);
  const Dims dims =
      random.chance(0.4)
          ? random_dims(random, horizon, 6, 4)
          : uniform_dims(horizon, {random.integer(1, 6), nu, random.chance(0.3) ? random.integer(0, nu) : 0});
  Problem<double> lq =
      random_problem(random, dims, random.chance(0.3) ? Dynamics::implicit_form : Dynamics::explicit_form);
  if (random.chance(0.3)) set_initial_rows(random, lq, random.integer(0, dims[0].nx));
  const Recipe recipe{random.chance(0.5) ? Cost::definite : static_cast<Cost>(random.integer(1, 3)),
                      random.uniform(0, 0.7), random.chance(0.5) ? 0 : random.uniform(0, 1), random.chance(0.4)};
  QpTrial trial{plant_qp(random, lq, recipe), qp::Status::success, {}, random.chance(0.5) ? 0 : random.uniform(0, 4)};
  trial.options.lq.legs = random.chance(0.7) ? 1 : static_cast<int>(random.integer(2, 4));
  const double fate = random.uniform(0, 1);
  PlantedQp spoiled = trial.planted;
  if (fate < 0.2 && plant_contradiction(random, spoiled)) trial.truth = qp::Status::infeasible;
  if (fate > 0.2 && fate < 0.25 && plant_ray(random, spoiled)) trial.truth = qp::Status::unbounded;
  if (fate > 0.25 && fate < 0.29 && recipe.cost == Cost::definite && plant_saddle(spoiled))
    trial.truth = qp::Status::not_convex;
  if (trial.truth != qp::Status::success) trial.planted = spoiled;
  const qp::Solution<double>& known = trial.planted.solution;
  for (std::size_t t = 0; t < known.x.size() && fate > 0.75; ++t) {
    qp::Limits<double>& limits = trial.planted.problem.limits[t];
    split_sides(random, limits.x, known.x_multiplier[t]), split_sides(random, limits.rows, known.row_multiplier[t]);
    if (t < known.u.size()) split_sides(random, limits.u, known.u_multiplier[t]);
  }
  return trial;
}

QpUnits::QpUnits(Random& random, const Qp& problem, double decades)
    : cost_(draw_units(random, 1, decades)[0]), unit_(problem) {
  for (auto* series : {&unit_.x, &unit_.u, &unit_.costate, &unit_.multiplier, &unit_.row_multiplier}) {
    for (Vec& part : *series) part = draw_units(random, part.size(), decades);
  }
}

Qp QpUnits::apply(Qp problem) const {
  const Vec first = unit_.x[0].head(problem.g0.size()).cwiseInverse();
  scale(problem.G0, first, unit_.x[0]);
  problem.g0 = problem.g0.cwiseProduct(first);
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    Stage<double>& s = problem.stages[t];
    qp::Limits<double>& limits = problem.limits[t];
    const Vec& x = unit_.x[t];
    const Vec u = control(unit_, t);
    scale(s.Q, cost_ * x, x), scale(s.S, cost_ * x, u), scale(s.R, cost_ * u, u);
    s.q = cost_ * s.q.cwiseProduct(x), s.r = cost_ * s.r.cwiseProduct(u);
    scale(s.C, unit_.multiplier[t], x), scale(s.D, unit_.multiplier[t], u);
    s.h = s.h.cwiseProduct(unit_.multiplier[t]);
    scale(limits.Gx, unit_.row_multiplier[t], x), scale(limits.Gu, unit_.row_multiplier[t], u);
    scale(limits.x, x.cwiseInverse(), cost_), scale(limits.u, u.cwiseInverse(), cost_),
        scale(limits.rows, unit_.row_multiplier[t], cost_);
    if (t == unit_.u.size()) break;
    const Vec link = s.E.size() != 0 ? unit_.costate[t + 1] : unit_.x[t + 1].cwiseInverse();
    scale(s.A, link, x), scale(s.B, link, u), scale(s.E, link, unit_.x[t + 1]);
    s.f = s.f.cwiseProduct(link);
  }
  return problem;
}

qp::Solution<double> QpUnits::undo(const Qp& problem, qp::Solution<double> solution) const {
  for (std::size_t t = 0; t < solution.x.size(); ++t) {
    const bool implicit = t > 0 && problem.stages[t - 1].E.size() != 0;
    const Vec link = implicit ? unit_.costate[t] : unit_.x[t].head(solution.costate[t].size()).cwiseInverse();
    solution.costate[t] = solution.costate[t].cwiseProduct(link) / cost_;
    solution.multiplier[t] = solution.multiplier[t].cwiseProduct(unit_.multiplier[t]) / cost_;
    solution.row_multiplier[t] = solution.row_multiplier[t].cwiseProduct(unit_.row_multiplier[t]) / cost_;
    solution.x[t] = solution.x[t].cwiseProduct(unit_.x[t]);
    solution.x_multiplier[t] = solution.x_multiplier[t].cwiseQuotient(unit_.x[t]) / cost_;
    if (t == solution.u.size()) break;
    solution.u[t] = solution.u[t].cwiseProduct(unit_.u[t]);
    solution.u_multiplier[t] = solution.u_multiplier[t].cwiseQuotient(unit_.u[t]) / cost_;
  }
  return solution;
}

double cost_of(const Qp& problem, const Solution<double>& solution) {
  double cost = 0;
  for (std::size_t t = 0; t < solution.x.size(); ++t) {
    const Stage<double>& s = problem.stages[t];
    const Vec& x = solution.x[t];
    const Vec u = control(solution, t);
    cost +=
        x.dot(times(s.Q, x, x.size()) / 2 + times(s.S, u, x.size()) + s.q) + u.dot(times(s.R, u, u.size()) / 2 + s.r);
  }
  for (const Entry& entry : entries_of(problem, solution, qp::Solution<double>(problem))) {
    cost += entry.violation() * (entry.linear(entry.v) + entry.quadratic(entry.v) * entry.violation() / 2);
  }
  return cost;
}

double violation_of(const Qp& problem, const Solution<double>& solution) {
  double worst = largest(times(problem.G0, solution.x[0], problem.g0.size()) + problem.g0);
  for (std::size_t t = 0; t < solution.x.size(); ++t) {
    const Stage<double>& s = problem.stages[t];
    const Vec u = control(solution, t);
    raise(worst, largest(times(s.C, solution.x[t], s.h.size()) + times(s.D, u, s.h.size()) + s.h));
    if (t == solution.u.size()) break;
    const Index next = s.f.size();
    const Vec link = s.E.size() != 0 ? times(s.E, solution.x[t + 1], next) : Vec(-solution.x[t + 1]);
    raise(worst, largest(times(s.A, solution.x[t], next) + times(s.B, u, next) + link + s.f));
  }
  for (const Entry& entry : entries_of(problem, solution, qp::Solution<double>(problem)))
    raise(worst, entry.is_soft(entry.v) ? 0 : entry.violation());
  return worst;
}

double dual_error_of(const Qp& problem, const qp::Solution<double>& solution) {
  double worst = 0;
  double size = 1;
  for (std::size_t t = 0; t < solution.x.size(); ++t) {
    const Stage<double>& s = problem.stages[t];
    const Vec& x = solution.x[t];
    const Vec u = control(solution, t);
    const Vec& y = solution.row_multiplier[t];
    const auto [on_x, on_u] = pull_of_equalities(problem, solution, t);
    raise(size, std::max({largest(solution.costate[t]), largest(solution.multiplier[t]), largest(y)}));
    raise(worst, largest(times(s.Q, x, x.size()) + times(s.S, u, x.size()) + s.q + on_x + solution.x_multiplier[t] +
                         times_transposed(problem.limits[t].Gx, y, x.size())));
    if (t == solution.u.size()) break;
    raise(worst, largest(times(s.R, u, u.size()) + times_transposed(s.S, x, u.size()) + s.r + on_u +
                         solution.u_multiplier[t] + times_transposed(problem.limits[t].Gu, y, u.size())));
  }

  // (v, y) belong together if the proximal map of the limit's penalty takes v + y to v.
  for (const Entry& entry : entries_of(problem, solution, solution)) {
    const double sum = entry.v + entry.y;
    const double within = std::clamp(sum, entry.lower, entry.upper);
    const double beyond =
        entry.is_soft(sum) ? std::max(std::abs(sum - within) - entry.linear(sum), 0.0) / (1 + entry.quadratic(sum)) : 0;
    raise(worst, std::abs(within + std::copysign(beyond, sum - within) - entry.v));
  }
  return worst / size;
}

}  // namespace proxlq::test
