// The programs that only Python has: tapes for an interpreter, and generated code with a state.
#pragma once

#include <cstddef>
#include <cstdint>
#include <proxlq/detail/control/program.hpp>
#include <vector>

namespace proxlq::detail::python {

/// The operations of a tape, under CasADi's names.
extern const std::vector<const char*> kOperationNames;

/// registers[result] = operation(registers[a], registers[b]). `a` numbers the input or the constant of those two
/// operations, and `result` numbers an output.
struct Instruction {
  std::int32_t operation, result, a, b;
};

class TapeProgram final : public control::Program {
 public:
  /// Throws if an instruction points outside these sizes.
  TapeProgram(std::size_t inputs, std::size_t outputs, std::size_t registers, std::vector<Instruction> tape,
              std::vector<double> constants);

  void run(control::ProgramWorkspace& workspace) const override;

 private:
  std::vector<Instruction> tape_;
  std::vector<double> constants_;
};

/// Code that has a state in static memory runs on one thread at a time, whichever solver calls it.
class StatefulProgram final : public control::GeneratedProgram {
 public:
  using GeneratedProgram::GeneratedProgram;

  void run(control::ProgramWorkspace& workspace) const override;
};

}  // namespace proxlq::detail::python
