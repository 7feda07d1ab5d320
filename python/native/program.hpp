// A function of CasADi's, from one vector to another, in a form that runs without CasADi and without Python.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace proxlq::detail::python {

/// The operations of a tape, under CasADi's names.
extern const std::vector<const char*> kOperationNames;

/// registers[result] = operation(registers[a], registers[b]). `a` numbers the input or the constant of those two
/// operations, and `result` numbers an output.
struct Instruction {
  std::int32_t operation, result, a, b;
};

/// Either a tape of instructions, or a function that CasADi generated and a C compiler built. Any number of threads may
/// run it, each on its own workspace.
class Program {
 public:
  using Integer = long long;
  using Generated = int (*)(const double** inputs, double** outputs, Integer* integers, double* reals, int memory);

  struct ProgramWorkspace {
    std::vector<double> input, output, reals;
    std::vector<Integer> integers;
    std::vector<const double*> inputs;
    std::vector<double*> outputs;
  };

  /// Throws if an instruction points outside these sizes.
  Program(std::size_t inputs, std::size_t outputs, std::size_t registers, std::vector<Instruction> tape,
          std::vector<double> constants);

  /// `work` holds the lengths of the generated function's four arrays. Code that has a state in static memory runs on
  /// one thread at a time, whichever solver calls it.
  Program(std::size_t inputs, std::size_t outputs, Generated generated, const std::array<std::size_t, 4>& work,
          bool has_state);

  std::size_t inputs() const { return inputs_; }
  std::size_t outputs() const { return outputs_; }

  /// Only ever enlarges it, so that one workspace can serve several programs.
  void make_room(ProgramWorkspace& workspace) const;

  /// From the workspace's input to its output, which is NaN if generated code fails.
  void run(ProgramWorkspace& workspace) const;

 private:
  void interpret(const double* input, double* output, double* registers) const;

  std::size_t inputs_, outputs_;
  std::array<std::size_t, 4> work_{};
  std::vector<Instruction> tape_;
  std::vector<double> constants_;
  Generated generated_ = nullptr;
  bool has_state_ = false;
};

}  // namespace proxlq::detail::python
