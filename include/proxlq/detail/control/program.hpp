// A function of CasADi's, from one vector to another, in a form that runs without CasADi.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <initializer_list>
#include <limits>
#include <memory>
#include <vector>

#include "proxlq/detail/control/archive.hpp"

namespace proxlq::detail::control {

using CasadiInteger = long long;
using GeneratedFunction = int(const double** inputs, double** outputs, CasadiInteger* integers, double* reals,
                              int memory);
using WorkSizes = int(CasadiInteger*, CasadiInteger*, CasadiInteger*, CasadiInteger*);

struct ProgramWorkspace {
  std::vector<double> input, output, reals;
  std::vector<CasadiInteger> integers;
  std::vector<const double*> inputs;
  std::vector<double*> outputs;
};

/// Any number of threads may run it, each on its own workspace.
class Program {
 public:
  /// The lengths of CasADi's four work arrays.
  using Work = std::array<std::size_t, 4>;

  explicit Program(const Work& work) : work_(work) {}
  virtual ~Program() = default;

  /// Only ever enlarges it, so that one workspace can serve several programs.
  void make_room(ProgramWorkspace& workspace, std::size_t inputs, std::size_t outputs) const {
    const auto enlarge = [](auto& vector, std::size_t size) { vector.resize(larger(vector.size(), size)); };
    enlarge(workspace.input, inputs), enlarge(workspace.output, outputs);
    enlarge(workspace.inputs, work_[0] + 1), enlarge(workspace.outputs, work_[1] + 1);
    enlarge(workspace.integers, work_[2]), enlarge(workspace.reals, work_[3]);
  }

  /// From the workspace's input to its output.
  virtual void run(ProgramWorkspace& workspace) const = 0;

 private:
  Work work_;
};

using Programs = std::vector<std::shared_ptr<const Program>>;

/// One that CasADi generated, and a compiler built. Its output is NaN if it fails.
class GeneratedProgram : public Program {
 public:
  using Function = GeneratedFunction*;
  using WorkFunction = WorkSizes*;

  GeneratedProgram(Function function, WorkFunction work) : Program(sizes_of(work)), function_(function) {}

  void run(ProgramWorkspace& w) const override {
    w.inputs[0] = w.input.data(), w.outputs[0] = w.output.data();
    if (function_(w.inputs.data(), w.outputs.data(), w.integers.data(), w.reals.data(), 0) != 0)
      std::fill(w.output.begin(), w.output.end(), kNan);
  }

 private:
  static Work sizes_of(WorkFunction work) {
    std::array<CasadiInteger, 4> sizes{};
    work(sizes.data(), &sizes[1], &sizes[2], &sizes[3]);
    Work lengths{};
    return std::copy(sizes.begin(), sizes.end(), lengths.begin()), lengths;
  }

  Function function_;
};

/// A program that gives the nonzeros of several blocks, and where each of them lies in its own block.
class Routine {
 public:
  Routine() = default;

  /// Throws unless it reads and writes just these sizes.
  Routine(const Archive& given, const Programs& programs, Index inputs, std::initializer_list<Index> blocks)
      : program_(programs.at(static_cast<std::size_t>(given.integer("program")))),
        counts_(given.integers("counts")),
        places_(given.integers("places")),
        inputs_(static_cast<std::size_t>(inputs)) {
    bool sound = given.integer("inputs") == inputs && counts_.size() == blocks.size();
    std::size_t next = 0;
    for (std::size_t k = 0; k < counts_.size() && sound; ++k) {
      for (Index i = 0; i < counts_[k] && sound; ++i, ++next)
        sound = next < places_.size() && places_[next] >= 0 && places_[next] < blocks.begin()[k];
    }
    if (!sound || next != places_.size()) misuse("a stage's functions do not fit its sizes");
  }

  explicit operator bool() const { return program_ != nullptr; }

  void make_room(ProgramWorkspace& workspace) const {
    if (program_) program_->make_room(workspace, inputs_, places_.size());
  }

  /// Joins the vectors into the workspace's input.
  template <class... Vectors>
  static void read(ProgramWorkspace& workspace, const Vectors&... vectors) {
    double* input = workspace.input.data();
    const auto append = [&](const auto& vector) {
      for (Index i = 0; i < vector.size(); ++i) *input++ = vector[i];
    };
    (append(vectors), ...);
  }

  /// Adds its results to the blocks.
  template <class... Blocks>
  void add_to(ProgramWorkspace& workspace, Blocks&... blocks) const {
    program_->run(workspace);
    const double* output = workspace.output.data();
    const Index *place = places_.data(), *count = counts_.data();
    for (double* const block : {blocks.data()...}) {
      for (const Index* const end = place + *count++; place != end; ++place) block[*place] += *output++;
    }
  }

 private:
  std::shared_ptr<const Program> program_;
  std::vector<Index> counts_, places_;
  std::size_t inputs_ = 0;
};

}  // namespace proxlq::detail::control
