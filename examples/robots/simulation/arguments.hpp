#pragma once

#include <functional>
#include <string>
#include <vector>

namespace robots {

/// An option --name=N, whose value is a whole number.
struct IntegerOption {
  std::string name;
  int* value;  ///< Holds the default until the command line is read.
  int least, most;
  std::string help;
};

/// Reads the command line, then calls `run`. Returns the exit code: 0, 1 if `run` throws, 2 for a bad command line.
int run_program(int argc, char** argv, const std::vector<IntegerOption>& options, const std::function<void()>& run);

}  // namespace robots
