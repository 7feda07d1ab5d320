// Our own file format; docs/files.md describes it.
#pragma once

#include <array>
#include <string>
#include <type_traits>
#include <utility>

#include "proxlq/detail/interop/json_blocks.hpp"
#include "proxlq/detail/qp/check_limits.hpp"
#include "proxlq/qp/options.hpp"
#include "proxlq/qp/solution.hpp"

namespace proxlq::detail {

constexpr int kFileVersion = 1;

/// Each of these calls visit(key, member).
template <class AnyStage, class Visit>
void visit_stage(AnyStage& s, const Visit& visit) {
  visit("q", s.q), visit("r", s.r), visit("f", s.f), visit("h", s.h), visit("Q", s.Q), visit("S", s.S), visit("R", s.R);
  visit("A", s.A), visit("B", s.B), visit("E", s.E), visit("C", s.C), visit("D", s.D);
}

template <class AnyLimits, class Visit>
void visit_limits(AnyLimits& limits, const Visit& visit) {
  visit("Gx", limits.Gx), visit("Gu", limits.Gu);
  for (const auto& [kind, range] :
       {std::pair(LimitKind::x, &limits.x), {LimitKind::u, &limits.u}, {LimitKind::rows, &limits.rows}}) {
    for (std::size_t i = 0; i < kRangeParts; ++i) visit(name_of(kind, static_cast<RangePart>(i)), *parts_of(*range)[i]);
  }
}

template <class AnySolution, class Visit>
void visit_solution(AnySolution& plan, const Visit& visit) {
  visit("x", plan.x), visit("u", plan.u), visit("costate", plan.costate), visit("multiplier", plan.multiplier);
  visit("x_multiplier", plan.x_multiplier), visit("u_multiplier", plan.u_multiplier);
  visit("row_multiplier", plan.row_multiplier);
}

/// Those of the QP solver take the names of the core's tolerance and iterations, which it does not read.
template <class AnyOptions, class Visit>
void visit_options(AnyOptions& options, bool is_qp, const Visit& visit) {
  auto& lq = options.lq;
  visit("threads", lq.threads), visit("legs", lq.legs), visit("factorization", lq.factorization);
  visit("instruction_set", lq.instruction_set);
  visit("tolerance", is_qp ? options.tolerance : lq.tolerance);
  visit("max_iterations", is_qp ? options.max_iterations : lq.max_iterations);
  if (!is_qp) return;
  visit("time_limit", options.time_limit), visit("warm_start", options.warm_start);
  visit("fixed_matrices", options.fixed_matrices);
}

inline const char* option_name(Factorization value) { return value == Factorization::dense ? "dense" : "block_sparse"; }
inline const char* option_name(InstructionSet value) { return to_string(value); }

/// One stage or series to a line.
template <class Scalar>
std::string problem_text(const qp::Problem<Scalar>& problem, bool is_qp, const qp::Options& options,
                         const qp::Solution<Scalar>* start) {
  Json object = Json::object();
  const auto write = [&](const char* key, const auto& value) {
    using Value = std::decay_t<decltype(value)>;
    if constexpr (std::is_enum_v<Value>) {
      object[key] = option_name(value);
    } else if constexpr (std::is_integral_v<Value>) {
      object[key] = value;
    } else if constexpr (std::is_floating_point_v<Value>) {
      object[key] = to_json(value);
    } else if constexpr (Value::ColsAtCompileTime == 1) {
      if (value.size() > 0) object[key] = list_of(value);
    } else if (value.rows() > 0) {
      object[key] = rows_of(value);
    }
  };
  const auto line = [&] { return std::exchange(object, Json::object()).dump(); };
  visit_options(options, is_qp, write);
  std::string text = R"({"format":"proxlq","version":)" + std::to_string(kFileVersion) + R"(,"kind":")" +
                     (is_qp ? "qp" : "lq") + "\",\n\"options\":" + line() + ",\n\"G0\":" + rows_of(problem.G0).dump() +
                     ",\n\"g0\":" + list_of(problem.g0).dump() + ",\n\"stages\":[";
  for (std::size_t t = 0; t < problem.stages.size(); ++t) {
    visit_stage(problem.stages[t], write), visit_limits(problem.limits[t], write);
    text += (t == 0 ? "\n" : ",\n") + line();
  }
  text += "]";
  if (start == nullptr) return text + "}\n";
  visit_solution(*start, [&](const char* key, const auto& series) {
    for (const Vector<Scalar>& entry : series) object[key].push_back(list_of(entry));
  });
  return text + ",\n\"start\":" + line() + "}\n";
}

/// Refuses a key that `visit_all` does not name.
template <class VisitAll>
void expect_known_keys(const JsonValue& object, const VisitAll& visit_all) {
  object.expect_keys([&](const std::string& key) {
    bool is_known = false;
    visit_all([&](const char* name, const auto& /*member*/) { is_known = is_known || key == name; });
    return is_known;
  });
}

inline void read_stage(const JsonValue& given, Index next, bool is_qp, Stage<double>& s, qp::Limits<double>& limits) {
  expect_known_keys(given, [&](const auto& visit) {
    visit_stage(s, visit);
    if (is_qp) visit_limits(limits, visit);
  });
  s.q = given["q"].vector(), s.r = given["r"].vector(), s.h = given["h"].vector(), s.f = given["f"].vector(next);
  const auto [nx, nu, nc] = s.dims();
  s.Q = given["Q"].matrix(nx, nx), s.S = given["S"].matrix(nx, nu), s.R = given["R"].matrix(nu, nu);
  s.A = given["A"].matrix(next, nx), s.B = given["B"].matrix(next, nu);
  s.C = given["C"].matrix(nc, nx), s.D = given["D"].matrix(nc, nu);
  if (given["E"].size() > 0) s.E = given["E"].matrix(next, next);
  const Index rows = larger(given["Gx"].size(), given["Gu"].size());
  visit_limits(limits, [&, nx = nx, nu = nu](const char* key, auto& block) {
    if (given[key].size() == 0) return;
    if constexpr (std::decay_t<decltype(block)>::ColsAtCompileTime == 1) {
      block = given[key].vector(key[0] == 'x' ? nx : key[0] == 'u' ? nu : rows);
    } else {
      block = given[key].matrix(rows, key[1] == 'x' ? nx : nu);
    }
  });
}

inline qp::Problem<double> read_problem(const JsonValue& file, bool is_qp) {
  const JsonValue stages = file["stages"];
  if (stages.size() == 0) stages.refuse("is missing, or empty");
  qp::Problem<double> problem(0, 0, 0);
  problem.stages.clear(), problem.limits.clear();
  for (Index t = 0; t < stages.size(); ++t) {
    // An empty stage takes 3 bytes of a file, and a hundred times that in memory.
    if (stages.at(t)["q"].size() + stages.at(t)["r"].size() + stages.at(t)["f"].size() == 0 && t + 1 < stages.size())
      stages.at(t).refuse("has no q, r or f");
    read_stage(stages.at(t), stages.at(t + 1)["q"].size(), is_qp, problem.stages.emplace_back(),
               problem.limits.emplace_back());
  }
  stages.at(stages.size() - 1)["r"].expect_size(0);
  if (!file["g0"].exists()) file["g0"].refuse("is missing");
  problem.g0 = file["g0"].vector(), problem.G0 = file["G0"].matrix(problem.g0.size(), problem.stages[0].q.size());
  return problem;
}

inline qp::Options read_options(const JsonValue& given, bool is_qp) {
  qp::Options options;
  expect_known_keys(given, [&](const auto& visit) { visit_options(options, is_qp, visit); });
  visit_options(options, is_qp, [&](const char* key, auto& option) {
    using Value = std::decay_t<decltype(option)>;
    const JsonValue value = given[key];
    if (!value.exists()) return;
    if constexpr (std::is_enum_v<Value>) {
      const int last = std::is_same_v<Value, Factorization> ? 1 : static_cast<int>(InstructionSet::neon);
      for (int i = 0; i <= last; ++i) {
        if (value.json() == option_name(option = static_cast<Value>(i))) return;
      }
      value.refuse("has an unknown value");
    } else if constexpr (std::is_same_v<Value, bool>) {
      if (!value.json().is_boolean()) value.refuse("is neither true nor false");
      option = value.json().get<bool>();
    } else if constexpr (std::is_same_v<Value, int>) {
      option = value.integer(0, kLargest<int>);
    } else {
      option = value.number();
    }
  });
  return options;
}

/// A series that is missing is zero.
inline qp::Solution<double> read_start(const JsonValue& given, const qp::Problem<double>& problem) {
  qp::Solution<double> start(problem);
  expect_known_keys(given, [&](const auto& visit) { visit_solution(start, visit); });
  visit_solution(start, [&](const char* key, std::vector<Vector<double>>& series) {
    if (!given[key].exists()) return;
    given[key].expect_size(static_cast<Index>(series.size()));
    for (std::size_t t = 0; t < series.size(); ++t)
      series[t] = given[key].at(static_cast<Index>(t)).vector(series[t].size());
  });
  return start;
}

}  // namespace proxlq::detail
