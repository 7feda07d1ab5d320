// A problem as a JSON file, to replay it or to send it to someone. It needs nlohmann/json; see docs/files.md.
#pragma once

#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>

#include "proxlq/detail/interop/acados_dump.hpp"
#include "proxlq/detail/interop/problem_format.hpp"
#include "proxlq/detail/lq/check_sizes.hpp"

namespace proxlq::interop {

struct SavedProblem {
  qp::Problem<double> problem;

  /// If it is false, the problem has no limits, and was for the core's solver with `options.lq`.
  bool is_qp = true;
  qp::Options options{};
  std::optional<qp::Solution<double>> start{};
};

/// Throws std::invalid_argument for a wrong size, and std::runtime_error if it cannot write. An old file is then whole.
template <class Scalar>
void save(const std::filesystem::path& path, const qp::Problem<Scalar>& problem, const qp::Options& options = {},
          const qp::Solution<Scalar>* start = nullptr) {
  detail::check_sizes(problem), detail::check_limit_sizes(problem);
  std::optional<qp::Solution<Scalar>> fitted;
  if (start != nullptr) {
    detail::check_sizes(problem, *start), detail::check_multiplier_sizes(problem, *start);
    fitted = *start;
    for (std::size_t t = 0; t < problem.limits.size(); ++t)
      fitted->row_multiplier[t].conservativeResizeLike(Vector<Scalar>::Zero(problem.limits[t].row_count()));
  }
  detail::replace_file(path, detail::problem_text(problem, true, options, fitted ? &*fitted : nullptr));
}

template <class Scalar>
void save(const std::filesystem::path& path, const Problem<Scalar>& problem, const Options& options = {},
          const Solution<Scalar>* start = nullptr) {
  detail::check_sizes(problem);
  if (start != nullptr) detail::check_sizes(problem, *start);
  qp::Solution<Scalar> whole;
  if (start != nullptr) static_cast<Solution<Scalar>&>(whole) = *start;
  detail::replace_file(path,
                       detail::problem_text(qp::Problem<Scalar>(problem), false, {options}, start ? &whole : nullptr));
}

/// Reads one of our files, or a QP that acados has dumped. Throws std::runtime_error, with the key and stage at fault.
inline SavedProblem load(const std::filesystem::path& path) try {
  using namespace detail;
  const std::string text = read_text(path);
  const Json json = parse_json(text);
  const JsonValue file(&json, "");
  if (!file["format"].exists()) return {AcadosDump(file, text.size()).problem()};
  if (file["format"].json() != "proxlq") file["format"].refuse("is not \"proxlq\"");
  if (const int version = file["version"].integer(1, kLargest<int>); version > kFileVersion)
    file["version"].refuse("is " + std::to_string(version) + ", but this release reads up to " +
                           std::to_string(kFileVersion));
  file.expect_keys([](const std::string& key) {
    return std::set<std::string>{"format", "version", "kind", "options", "G0", "g0", "stages", "start"}.count(key) > 0;
  });
  const JsonValue kind = file["kind"];
  if (!kind.exists() || (kind.json() != "qp" && kind.json() != "lq")) kind.refuse(R"(is neither "lq" nor "qp")");
  const bool is_qp = kind.json() == "qp";
  SavedProblem saved{read_problem(file, is_qp), is_qp, read_options(file["options"], is_qp)};
  if (file["start"].exists()) saved.start = read_start(file["start"], saved.problem);
  return saved;
} catch (const std::runtime_error& error) {
  throw std::runtime_error("proxlq: " + path.string() + ": " + error.what());
}

}  // namespace proxlq::interop
