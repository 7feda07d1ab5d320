// The QP that acados dumps, from 0.5.4 on: one object, whose keys are FIELD_STAGE. A field without entries is left out.
#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "proxlq/detail/interop/hpipm_limits.hpp"
#include "proxlq/detail/interop/json_blocks.hpp"

namespace proxlq::detail {

class AcadosDump {
 public:
  /// `bytes` is the length of its text.
  AcadosDump(const JsonValue& file, std::size_t bytes) : file_(file), room_(1e6 + 100 * static_cast<double>(bytes)) {
    file.expect_keys([&](const std::string& key) {
      const std::size_t digits = key.find_last_not_of("0123456789") + 1;
      if (digits == 0 || digits == key.size() || key[digits - 1] != '_') return true;
      if (key.size() - digits > 9 || std::stoul(key.substr(digits)) >= file.json().size())
        file[key].refuse("is of a stage far beyond the others");
      const Index t = std::stoi(key.substr(digits));
      if (!keys_.emplace(std::pair(key.substr(0, digits - 1), t), key).second) file[key].refuse("is given twice");
      horizon_ = larger(horizon_, t);
      return true;
    });
    if (!field("Q", 0).exists() && !field("R", 0).exists())
      file.refuse("is neither one of proxlq's nor a QP of acados");
  }

  qp::Problem<double> problem() {
    qp::Problem<double> problem(0, 0, 0);
    problem.stages.clear(), problem.limits.clear();
    for (Index t = 0; t <= horizon_; ++t) {
      Stage<double>& stage = problem.stages.emplace_back(read_stage(t));
      read_limits(t, stage, problem.limits.emplace_back());
    }
    if (problem.stages.back().r.size() > 0) problem.stages.emplace_back(), problem.limits.emplace_back();
    find_start(problem);
    return problem;
  }

 private:
  /// What acados takes for infinite.
  static constexpr double kInfinity = 1e10;

  JsonValue field(const std::string& name, Index t) const {
    const auto found = keys_.find({name, t});
    return found != keys_.end() ? file_[found->second] : JsonValue(nullptr, name + "_" + std::to_string(t));
  }

  /// It may be a list, a row or a column. With a negative `size`, it may have any.
  Vector<double> vector(const std::string& name, Index t, Index size = -1) const {
    const JsonValue given = field(name, t);
    if (given.size() == 0 || !given.at(0).json().is_array()) return size < 0 ? given.vector() : given.vector(size);
    if (given.size() == 1) return size < 0 ? given.at(0).vector() : given.at(0).vector(size);
    return given.matrix(size < 0 ? given.size() : size, 1);
  }

  std::vector<int> indices(const std::string& name, Index t, Index size, Index least, Index end) const {
    std::vector<int> entries;
    for (const double entry : vector(name, t, size)) {
      if (!(entry >= static_cast<double>(least) && entry < static_cast<double>(end)) || entry != std::floor(entry))
        field(name, t).refuse("holds an index out of range");
      entries.push_back(static_cast<int>(entry));
    }
    return entries;
  }

  Stage<double> read_stage(Index t) const {
    Stage<double> s;
    const Index nx = field("Q", t).size(), nu = field("R", t).size(), next = field("Q", t + 1).size();
    if (nx + nu == 0) field("Q", t).refuse("is missing");
    s.Q = field("Q", t).matrix(nx, nx), s.R = field("R", t).matrix(nu, nu),
    s.S = field("S", t).matrix(nu, nx).transpose();
    s.q = vector("q", t, nx), s.r = vector("r", t, nu), s.f = vector("b", t, next);
    s.A = field("A", t).matrix(next, nx), s.B = field("B", t).matrix(next, nu);
    s.C.resize(0, nx), s.D.resize(0, nu);
    mirror_weights(s);
    return s;
  }

  void read_limits(Index t, Stage<double>& stage, qp::Limits<double>& limits) {
    const Index nx = stage.q.size(), nu = stage.r.size(), on_u = vector("lbu", t).size(),
                on_x = vector("lbx", t).size();
    const Index rows = vector("lg", t).size(), slacks = vector("zl", t).size(), count = on_u + on_x + rows;
    std::vector<double> d, mask, z, Z;
    const auto append = [](std::vector<double>& all, const Vector<double>& more) {
      all.insert(all.end(), more.begin(), more.end());
    };
    for (const auto& [name, size] : {std::pair<std::string, Index>("lbu", on_u),
                                     {"lbx", on_x},
                                     {"lg", rows},
                                     {"ubu", on_u},
                                     {"ubx", on_x},
                                     {"ug", rows},
                                     {"lls", slacks},
                                     {"lus", slacks}}) {
      append(d, (name[0] == 'u' ? -1 : 1) * vector(name, t, size));
      append(mask, field(name + "_mask", t).exists() ? vector(name + "_mask", t, size) : Vector<double>::Ones(size));
    }
    for (const std::string side : {"l", "u"})
      append(z, vector("z" + side, t, slacks)), append(Z, vector("Z" + side, t, slacks));
    const std::vector<int> variable = indices("idxb", t, on_u + on_x, 0, nu + nx);
    const std::vector<int> slack = slacks > 0 ? indices("idxs_rev", t, count, -1, slacks) : std::vector<int>();
    limits.Gx = field("C", t).matrix(rows, nx), limits.Gu = field("D", t).matrix(rows, nu);
    const HpipmLimits given{nx,           nu,       on_u + on_x, rows,     slacks,  variable.data(),
                            slack.data(), d.data(), mask.data(), z.data(), Z.data()};
    const auto width = static_cast<double>(nx + nu + 2 * slacks + stage.f.size());
    if ((room_ -= (width + 2 * static_cast<double>(count)) * width + std::pow(static_cast<double>(count), 2)) < 0)
      field("Q", t).refuse("is of a stage whose sizes are far beyond the file's content");
    obstacle_in(given) == nullptr ? write_limits(given, kInfinity, limits) : write_with_slacks(given, stage, limits);
  }

  /// The slacks become controls, and each side of a limit a row.
  static void write_with_slacks(const HpipmLimits& given, Stage<double>& stage, qp::Limits<double>& limits) {
    const Index nx = given.nx, nu = given.nu, added = 2 * given.slacks, sides = 2 * given.count();
    Matrix<double> G = Matrix<double>::Zero(sides, nu + added + nx);
    limits.rows.lower.resize(sides);
    for (Index side = 0; side < sides; ++side) {
      const bool is_upper = side >= given.count();
      const Index i = side % given.count();
      if (i < given.bounds) G(side, given.variable[i] + (given.variable[i] < nu ? 0 : added)) = 1;
      if (i >= given.bounds)
        G.row(side).head(nu) = limits.Gu.row(i - given.bounds), G.row(side).tail(nx) = limits.Gx.row(i - given.bounds);
      if (is_upper) G.row(side) *= -1;
      if (given.slack_of(i) >= 0) G(side, nu + given.slack_side(given.slack_of(i), is_upper)) = 1;
      limits.rows.lower[side] = given.least(side);
    }
    limits.Gu = G.leftCols(nu + added), limits.Gx = G.rightCols(nx);
    limits.x.lower.setConstant(nx, -std::numeric_limits<double>::infinity()), limits.x.upper = -limits.x.lower;
    limits.u.lower.setConstant(nu + added, -std::numeric_limits<double>::infinity());
    for (Matrix<double>* block : {&stage.S, &stage.B, &stage.D})
      block->conservativeResizeLike(Matrix<double>::Zero(block->rows(), nu + added));
    stage.R.conservativeResizeLike(Matrix<double>::Zero(nu + added, nu + added)),
        stage.r.conservativeResize(nu + added);
    for (Index k = 0; k < added; ++k) {
      stage.R(nu + k, nu + k) = given.Z[k], stage.r[nu + k] = given.z[k];
      limits.u.lower[nu + k] = given.least(sides + k);
    }
  }

  const JsonValue& file_;
  std::map<std::pair<std::string, Index>, std::string> keys_;
  Index horizon_ = 0;
  double room_;  ///< The numbers, or steps of work, that the limits may still take.
};

}  // namespace proxlq::detail
