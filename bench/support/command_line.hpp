// Arguments of the form --name=value, and plain words.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <exception>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/problem_data.hpp"

namespace bench {

template <class Number>
Number parse_positive(const std::string& text) {
  std::istringstream stream(text);
  Number value = 0;
  if (!(stream >> value) || !stream.eof() || value <= 0) {
    throw std::invalid_argument("'" + text + "' is not a valid size, count or time: it must be a positive number");
  }
  return value;
}

/// "80,36,12"
inline std::vector<int> parse_list(const std::string& text) {
  std::istringstream stream(text);
  std::vector<int> values;
  for (std::string item; std::getline(stream, item, ',');) values.push_back(parse_positive<int>(item));
  return values;
}

/// "N,nx,nu"
inline Shape parse_shape(const std::string& text) {
  const std::vector<int> sizes = parse_list(text);
  if (sizes.size() != 3) throw std::invalid_argument("'" + text + "' is not of the form N,nx,nu");
  return {sizes[0], sizes[1], sizes[2]};
}

class CommandLine {
 public:
  /// An option is known if the usage text has it as "--name=".
  CommandLine(const std::vector<std::string>& arguments, const std::string& usage) {
    for (const std::string& argument : arguments) {
      const std::size_t equals = argument.find('=');
      if (argument.rfind("--", 0) != 0) {
        words_.push_back(argument);
      } else if (equals != std::string::npos && usage.find(argument.substr(0, equals + 1)) != std::string::npos) {
        options_[argument.substr(2, equals - 2)] = argument.substr(equals + 1);
      } else {
        throw std::invalid_argument("'" + argument + "' is not a known option of the form --name=value");
      }
    }
  }

  [[nodiscard]] std::vector<std::string> words(const std::vector<std::string>& fallback) const {
    return words_.empty() ? fallback : words_;
  }

  [[nodiscard]] std::string text(const std::string& name, const std::string& fallback = "") const {
    const auto found = options_.find(name);
    return found == options_.end() ? fallback : found->second;
  }

  template <class Number>
  [[nodiscard]] Number number(const std::string& name, Number fallback) const {
    return options_.count(name) == 0 ? fallback : parse_positive<Number>(text(name));
  }

 private:
  std::vector<std::string> words_;
  std::map<std::string, std::string> options_;
};

/// The body of main: answers --help, and turns an exception into a message and an exit code.
inline int run_program(int argc, char** argv, const char* usage, void (*program)(const CommandLine&)) {
  try {
    const std::vector<std::string> arguments(argv + 1, argv + argc);
    if (std::count(arguments.begin(), arguments.end(), "--help") > 0) {
      std::fputs(usage, stdout);
    } else {
      std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
      program(CommandLine(arguments, usage));
    }
    return 0;
  } catch (const std::invalid_argument& error) {
    std::fprintf(stderr, "error: %s\n\n%s", error.what(), usage);
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}

}  // namespace bench
