// Problems as files: ours, and the dumps of acados.
#include <proxlq/interop/file.hpp>

#include "qp/fixtures.hpp"
#include "support/allocations.hpp"
#include "support/environment.hpp"

namespace proxlq::test {
namespace {

namespace fs = std::filesystem;

fs::path sample(const char* name) { return fs::path(PROXLQ_SAMPLES) / name; }

struct Folder {
  Folder() { fs::create_directory(path); }
  ~Folder() { fs::remove_all(path); }

  interop::SavedProblem load(const std::string& text) const {
    std::ofstream(file) << text;
    return interop::load(file);
  }

  fs::path path = fs::temp_directory_path() / ("proxlq-" + std::to_string(std::random_device()())),
           file = path / "a.json";
};

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

std::string bits_of(const qp::Problem<double>& problem) {
  std::string bytes;
  const auto append = [&](const char* key, const auto& block) {
    if (block.size() > 0)
      bytes.append(key).append(reinterpret_cast<const char*>(block.data()), sizeof(double) * block.size());
  };
  for (const Stage<double>& stage : problem.stages) detail::visit_stage(stage, append);
  for (const qp::Limits<double>& limits : problem.limits) detail::visit_limits(limits, append);
  return append("G0", problem.G0), append("g0", problem.g0), bytes;
}

qp::Solution<double> solved(const interop::SavedProblem& saved) {
  qp::Solution<double> plan = saved.start.value_or(qp::Solution<double>(saved.problem));
  REQUIRE(qp::Solver<double>(saved.problem, saved.options).solve(saved.problem, plan));
  return plan;
}

}  // namespace

TEST_CASE("every double comes back from a file bit for bit") {
  const Folder folder;
  std::mt19937_64 bits(1);
  for (int seed = 0; seed < 20; ++seed) {
    Random random(seed);
    qp::Problem<double> problem(random_problem(random, random_dims(random, seed % 5, 4, 3), Dynamics::implicit_form));
    for (Stage<double>& stage : problem.stages) {
      for (double& entry : stage.Q.reshaped()) {
        const std::uint64_t pattern = bits() | (random.chance(0.3) ? 0x7ffULL << 52 : 0);
        std::memcpy(&entry, &pattern, sizeof(entry));
      }
    }
    const Index nx = problem.stages[0].q.size();
    problem.limits[0].x.lower.setConstant(nx, -std::numeric_limits<double>::infinity());
    problem.limits[0].Gx.setConstant(2, nx, -0.0), problem.limits[0].rows.upper_soft_linear.setConstant(2, 5e-324);
    qp::Options options;
    options.tolerance = 1e-7 / 3, options.fixed_matrices = true, options.lq.factorization = Factorization::dense;
    qp::Solution<double> start(problem);
    start.row_multiplier[0] << 0.1, -3;
    interop::save(folder.file, problem, options, &start);
    const interop::SavedProblem saved = interop::load(folder.file);
    CHECK(bits_of(saved.problem) == bits_of(problem));
    CHECK((saved.is_qp && saved.options.tolerance == options.tolerance && saved.options.fixed_matrices));
    CHECK(saved.options.lq.factorization == Factorization::dense);
    CHECK(saved.start.value_or(qp::Solution<double>(problem)).row_multiplier[0] == start.row_multiplier[0]);

    const Problem<double>& core = problem;
    interop::save(folder.file, core);
    CHECK(bits_of(interop::load(folder.file).problem) == bits_of(qp::Problem<double>(core)));
    CHECK_FALSE(interop::load(folder.file).is_qp);
  }
}

TEST_CASE("the stored sample of version 1 opens whole") {
  // With x_1 = x_0 + u_0, x_2 = x_1 + u_1 and x_0 = 3, the bound holds u_0 at -1, and u_1 = -x_1 / 2.
  const interop::SavedProblem saved = interop::load(sample("version_1.json"));
  const qp::Solution<double> plan = solved(saved);
  CHECK((saved.options.max_iterations == 50 && saved.options.warm_start && saved.start));
  CHECK(plan.u[0][0] == -1);
  CHECK(plan.u[1][0] == Approx(-1));
  CHECK(plan.u_multiplier[0][0] == Approx(-2));
}

TEST_CASE("a dump of acados is the same problem, whether or not its limits share a slack") {
  // As above, but x_2 <= 0 is soft, with a cost of 3 s^2 / 2. So u_1 = -4 x_1 / 5.
  const Folder folder;
  const std::string text = detail::read_text(sample("acados.json"));
  for (const char* slacks : {"[[0], [-1]]", "[[0], [0]]"}) {
    const qp::Solution<double> plan = solved(folder.load(replaced(text, "[[0], [-1]]", slacks)));
    CHECK(plan.u[0][0] == Approx(-1));
    CHECK(plan.u[1][0] == Approx(-1.6));
  }
  CHECK_THROWS_WITH(folder.load(replaced(text, R"("A_01": [[1]])", R"("A_01": [[1, 2]])")), contains("A_01"));
}

TEST_CASE("a damaged file is refused by key and stage, in little memory") {
  const Folder folder;
  const std::string text = detail::read_text(sample("version_1.json"));
  CHECK_THROWS_WITH(folder.load(text.substr(0, text.rfind("\"B\"") + 6)), contains("cut short, at stages[1].B"));
  CHECK_THROWS_WITH(folder.load(replaced(text, "\"version\":1", "\"version\":2")), contains("version is 2"));
  CHECK_THROWS_WITH(folder.load(replaced(text, "\"R\":[[1.0]]", "\"R\":[[1,2]]")), contains("stages[0].R[0] has 2"));
  CHECK_THROWS_WITH(folder.load(replaced(text, "u.lower", "u.lowr")), contains("stages[0].u.lowr is an unknown"));
  CHECK_THROWS_WITH(folder.load(replaced(text, "\"g0\"", "\"G0\"")), contains("G0 is given twice"));
  CHECK_THROWS_WITH(folder.load(std::string(100000, '[')), contains("nests too deeply"));
  CHECK_THROWS_WITH(folder.load(R"({"Q_0": [[1]], "Q_999999999": [[1]]})"), contains("far beyond"));
  std::string wide = "\"q\":[0";
  for (int i = 0; i < 20000; ++i) wide += ",0";
  const HeapUse use = heap_use_of([&] { CHECK_THROWS(folder.load(replaced(text, "\"q\":[0.0", wide))); });
  CHECK(use.bytes < 10000000);
}

TEST_CASE("a mangled file is read or refused, and what is read has sound sizes") {
  const Folder folder;
  Random random(from_environment("PROXLQ_PROPERTY_FIRST", 0));
  const std::vector<std::string> texts{detail::read_text(sample("version_1.json")),
                                       detail::read_text(sample("acados.json"))};
  const std::vector<std::string> words{"",     "0",  "-1",  "1e999", "[]", "[[1]]", ",1",
                                       "null", "\"", "nan", "{}",    "\\", "7",     "\xff"};
  long read = 0;
  for (long trial = 0; trial < from_environment("PROXLQ_PROPERTY_COUNT", 2000); ++trial) {
    std::string text = texts[trial % 2];
    for (Index edits = random.integer(1, 2); edits > 0; --edits) {
      const std::size_t at = text.find_first_of("[]01", random.integer(0, static_cast<Index>(text.size()) - 1));
      text.replace(std::min(at, text.size()), random.integer(0, 3),
                   words[random.integer(0, static_cast<Index>(words.size()) - 1)]);
    }
    CAPTURE(text);
    try {
      const qp::Problem<double> problem = folder.load(text).problem;
      ++read;
      CHECK_NOTHROW(detail::check_sizes(problem), detail::check_limit_sizes(problem));
    } catch (const std::runtime_error& error) {
      CHECK_THAT(error.what(), contains("a.json: "));
    }
  }
  CHECK(read > 0);
}

TEST_CASE("a failed write leaves the old file whole") {
  const Folder folder;
  qp::Problem<double> problem = cart();
  interop::save(folder.file, problem);
  const std::string before = detail::read_text(folder.file);
  CHECK_THROWS_WITH(interop::save(folder.path / "none" / "a.json", problem), contains("cannot be written"));
  problem.stages[2].A.resize(1, 1);
  CHECK_THROWS_AS(interop::save(folder.file, problem), std::invalid_argument);
  CHECK(detail::read_text(folder.file) == before);
  CHECK(std::distance(fs::directory_iterator(folder.path), {}) == 1);
}

}  // namespace proxlq::test
