#include "program.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>
#include <stdexcept>
#include <utility>

#ifndef _WIN32
#include <pthread.h>
#endif

// Each operation on registers, with its value in a and b.
#define PROXLQ_OPERATIONS(DO)         \
  DO(ADD, a + b)                      \
  DO(SUB, a - b)                      \
  DO(MUL, (a * b))                    \
  DO(DIV, a / b)                      \
  DO(NEG, -a)                         \
  DO(SQ, (a * a))                     \
  DO(TWICE, 2 * a)                    \
  DO(INV, 1 / a)                      \
  DO(ASSIGN, a)                       \
  DO(SQRT, std::sqrt(a))              \
  DO(POW, std::pow(a, b))             \
  DO(CONSTPOW, std::pow(a, b))        \
  DO(HYPOT, std::hypot(a, b))         \
  DO(EXP, std::exp(a))                \
  DO(EXPM1, std::expm1(a))            \
  DO(LOG, std::log(a))                \
  DO(LOG1P, std::log1p(a))            \
  DO(SIN, std::sin(a))                \
  DO(COS, std::cos(a))                \
  DO(TAN, std::tan(a))                \
  DO(ASIN, std::asin(a))              \
  DO(ACOS, std::acos(a))              \
  DO(ATAN, std::atan(a))              \
  DO(ATAN2, std::atan2(a, b))         \
  DO(SINH, std::sinh(a))              \
  DO(COSH, std::cosh(a))              \
  DO(TANH, std::tanh(a))              \
  DO(ASINH, std::asinh(a))            \
  DO(ACOSH, std::acosh(a))            \
  DO(ATANH, std::atanh(a))            \
  DO(ERF, std::erf(a))                \
  DO(FABS, std::abs(a))               \
  DO(SIGN, a<0 ? -1 : a> 0 ? 1 : a)   \
  DO(COPYSIGN, std::copysign(a, b))   \
  DO(FLOOR, std::floor(a))            \
  DO(CEIL, std::ceil(a))              \
  DO(FMOD, std::fmod(a, b))           \
  DO(REMAINDER, std::remainder(a, b)) \
  DO(FMIN, std::fmin(a, b))           \
  DO(FMAX, std::fmax(a, b))           \
  DO(LT, a < b)                       \
  DO(LE, a <= b)                      \
  DO(EQ, a == b)                      \
  DO(NE, a != b)                      \
  DO(NOT, a == 0)                     \
  DO(AND, a != 0 && b != 0)           \
  DO(OR, a != 0 || b != 0)            \
  DO(IF_ELSE_ZERO, a != 0 ? b : 0)

namespace proxlq::detail::python {
namespace {

#define PROXLQ_ENUMERATOR(name, value) k##name,
enum Operation : std::int32_t { kINPUT, kOUTPUT, kCONST, PROXLQ_OPERATIONS(PROXLQ_ENUMERATOR) kOperations };

/// A fork waits for it, so that the child finds it free and the state whole.
std::mutex& static_state() {
  static std::mutex mutex;
#ifndef _WIN32
  [[maybe_unused]] static const int guarded =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
#endif
  return mutex;
}

}  // namespace

#define PROXLQ_NAME(name, value) #name,
const std::vector<const char*> kOperationNames{"INPUT", "OUTPUT", "CONST", PROXLQ_OPERATIONS(PROXLQ_NAME)};

TapeProgram::TapeProgram(std::size_t inputs, std::size_t outputs, std::size_t registers, std::vector<Instruction> tape,
                         std::vector<double> constants)
    : Program({0, 0, 0, registers}), tape_(std::move(tape)), constants_(std::move(constants)) {
  const auto below = [](std::int32_t index, std::size_t size) { return static_cast<std::size_t>(index) < size; };
  for (const auto& [operation, result, a, b] : tape_) {
    const std::size_t sources = operation == kINPUT ? inputs : operation == kCONST ? constants_.size() : registers;
    const bool sound = below(operation, kOperations) && below(result, operation == kOUTPUT ? outputs : registers) &&
                       below(a, sources) && below(b, registers);
    if (!sound) throw std::invalid_argument("an instruction of a tape is out of range");
  }
}

void StatefulProgram::run(control::ProgramWorkspace& workspace) const {
  const std::lock_guard turn(static_state());
  GeneratedProgram::run(workspace);
}

#define PROXLQ_CASE(name, value)                                                \
  case k##name: {                                                               \
    [[maybe_unused]] const double a = registers[step.a], b = registers[step.b]; \
    registers[step.result] = (value);                                           \
    break;                                                                      \
  }

void TapeProgram::run(control::ProgramWorkspace& workspace) const {
  const double *const constants = constants_.data(), *const input = workspace.input.data();
  double *const output = workspace.output.data(), *const registers = workspace.reals.data();
  for (const Instruction& step : tape_) {
    switch (step.operation) {
      PROXLQ_OPERATIONS(PROXLQ_CASE)
      case kINPUT:
        registers[step.result] = input[step.a];
        break;
      case kOUTPUT:
        output[step.result] = registers[step.a];
        break;
      default:
        registers[step.result] = constants[step.a];
    }
  }
}

}  // namespace proxlq::detail::python
