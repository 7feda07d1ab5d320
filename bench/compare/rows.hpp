// The comparisons that can be asked for, and their targets.
#pragma once

#include <algorithm>
#include <array>
#include <proxlq/instruction_set.hpp>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/command_line.hpp"

namespace bench {

enum class Kind {
  plain,
  avx2,
  packed,
  rows,
  constrained,
  proximal,
  implicit,
  threads,
  backsolve,
  solve,
  single,
  memory,
  peak,
  cores
};

struct KindInfo {
  Kind kind;
  const char* name;
  const char* baseline;  // up to `implicit`, the family of peers
  bool is_cost;          // the ratio is ours to the baseline, and the target a ceiling
};

inline constexpr std::array<KindInfo, 14> kinds{{
    {Kind::plain, "plain", "HPIPM", false},
    {Kind::avx2, "avx2", "HPIPM on AVX2", false},
    {Kind::packed, "packed", "HPIPM with its packing", false},
    {Kind::rows, "rows", "fatrop", false},
    {Kind::constrained, "constrained", "aligator >= 0.16", false},
    {Kind::proximal, "proximal", "aligator <= 0.15", false},
    {Kind::implicit, "implicit", "aligator <= 0.15", false},
    {Kind::threads, "threads", "one thread", false},
    {Kind::backsolve, "backsolve", "sweep", true},
    {Kind::solve, "solve", "sweep", true},
    {Kind::single, "float", "double", false},
    {Kind::memory, "memory", "the problem", true},
    {Kind::peak, "peak", "the core's peak", false},
    {Kind::cores, "cores", "one thread", false},
}};

struct Row {
  KindInfo info;
  Shape shape;
  double target = 0;  // 0: none
};

struct Target {
  const char* group;
  const char* row;
  double ratio;
};

inline constexpr std::array<Target, 36> targets{{
    {"table", "plain:100,4,2", 3},        {"table", "plain:100,12,4", 2.1},     {"table", "plain:100,14,7", 1.7},
    {"table", "plain:8,36,12", 1.15},     {"table", "plain:80,36,12", 1.5},     {"table", "plain:1024,36,12", 1.5},
    {"table", "plain:6,56,22", 1},        {"table", "plain:100,56,22", 1.3},    {"table", "plain:20,100,33", 1},
    {"table", "avx2:8,36,12", 1},         {"table", "avx2:80,36,12", 1.2},      {"table", "avx2:100,56,22", 1.1},
    {"table", "packed:80,36,12", 0},      {"table", "rows:100,12,4,2", 1.8},    {"table", "rows:100,14,7,3", 1.5},
    {"table", "rows:80,36,12,6", 1.8},    {"table", "rows:100,54,21,12", 1.5},  {"table", "constrained:80,36,12,32", 4},
    {"table", "proximal:80,36,12,6", 10}, {"table", "implicit:80,36,12,6", 8},  {"table", "implicit:100,6,2", 6},
    {"table", "threads:80,36,12", 1.45},  {"table", "threads:100,56,22", 1.45}, {"table", "threads:1024,36,12", 1.45},
    {"table", "threads:16,4,2", 0.95},    {"also", "backsolve:80,36,12", 0.25}, {"also", "solve:80,36,12", 2},
    {"also", "float:80,36,12", 1.5},      {"also", "memory:100,4,2", 1},        {"also", "memory:100,12,4", 1},
    {"also", "memory:80,36,12", 1},       {"also", "memory:100,56,22", 1},      {"also", "memory:1024,36,12", 1},
    {"also", "peak:80,36,12", 0},         {"also", "peak:100,56,22", 0},        {"also", "cores:80,36,12", 0},
}};

inline const KindInfo& kind_named(const std::string& name) {
  for (const KindInfo& info : kinds) {
    if (name == info.name) return info;
  }
  throw std::invalid_argument("no row or group of rows is named '" + name + "'");
}

/// "KIND:N,nx,nu" or "KIND:N,nx,nu,nc"
inline Row parse_row(const std::string& text) {
  constexpr double mu = 1e-6;
  const std::size_t colon = text.find(':');
  Row row{kind_named(text.substr(0, colon)), {}, 0};
  const Kind kind = row.info.kind;
  std::vector<int> sizes = parse_list(text.substr(colon + 1));
  if (sizes.size() == 3) sizes.push_back(0);
  if (sizes.size() != 4) throw std::invalid_argument("'" + text + "' needs the sizes N,nx,nu or N,nx,nu,nc");
  if (sizes[3] > 0 && (kind == Kind::plain || kind == Kind::avx2 || kind == Kind::packed || kind == Kind::solve ||
                       kind == Kind::peak)) {
    throw std::invalid_argument("'" + text + "': this kind of row has no constraints");
  }
  row.shape = {sizes[0], sizes[1], sizes[2], sizes[3], kind == Kind::implicit};
  row.shape.mu_dynamics = kind == Kind::proximal ? 1e-8 : 0;
  row.shape.mu_constraints = row.shape.nc > 0 ? mu : 0;
  for (const Target& target : targets) {
    if (text == target.row) row.target = target.ratio;
  }
  return row;
}

/// "FIRST,LAST,STEP": plain rows over nx, none of which may be slower than HPIPM.
inline std::vector<Row> scan_rows(const std::string& range) {
  const std::vector<int> bounds = parse_list(range);
  if (bounds.size() != 3 || bounds[0] > bounds[1]) {
    throw std::invalid_argument("'" + range + "' is not a rising range of the form FIRST,LAST,STEP");
  }
  std::vector<Row> rows;
  for (int nx = bounds[0]; nx <= bounds[1]; nx += bounds[2]) {
    for (const int horizon : {20, 100}) rows.push_back({kind_named("plain"), {horizon, nx, std::max(nx / 3, 1)}, 1});
  }
  return rows;
}

/// The rows that one word of the command line stands for.
inline std::vector<Row> select_rows(const std::string& word) {
  if (word == "scan") return scan_rows("2,128,1");
  if (word.rfind("scan:", 0) == 0) return scan_rows(word.substr(word.find(':') + 1));
  if (word.find(':') != std::string::npos) return {parse_row(word)};
  if (word.find(',') != std::string::npos) return {parse_row("plain:" + word)};
  std::vector<Row> rows;
  for (const Target& target : targets) {
    const Row row = parse_row(target.row);
    if (row.info.kind == Kind::avx2 && !proxlq::is_supported(proxlq::InstructionSet::avx2)) continue;
    if (word == target.group || word == row.info.name) rows.push_back(row);
  }
  if (rows.empty()) throw std::invalid_argument("no row or group of rows is named '" + word + "'");
  return rows;
}

}  // namespace bench
