#include "simulation/arguments.hpp"

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <exception>

namespace robots {
namespace {

bool read_option(const std::string& argument, const IntegerOption& option) {
  const std::string prefix = "--" + option.name + "=";
  if (argument.rfind(prefix, 0) != 0) return false;
  const char* end = argument.data() + argument.size();
  int value = 0;
  const std::from_chars_result read = std::from_chars(argument.data() + prefix.size(), end, value);
  if (read.ec != std::errc() || read.ptr != end || value < option.least || value > option.most) return false;
  *option.value = value;
  return true;
}

std::string usage(const std::vector<IntegerOption>& options) {
  std::string text = "Options:\n";
  for (const IntegerOption& option : options) {
    text += "  --" + option.name + "=" + std::to_string(*option.value) + "\t" + option.help + ", from " +
            std::to_string(option.least) + " to " + std::to_string(option.most) + "\n";
  }
  return text;
}

}  // namespace

int run_program(int argc, char** argv, const std::vector<IntegerOption>& options, const std::function<void()>& run) {
  const std::string help = usage(options);
  for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc)) {
    if (argument == "--help") {
      std::printf("%s", help.c_str());
      return 0;
    }
    const auto reads = [&](const IntegerOption& option) { return read_option(argument, option); };
    if (std::none_of(options.begin(), options.end(), reads)) {
      std::fprintf(stderr, "Unknown option or bad value: %s\n%s", argument.c_str(), help.c_str());
      return 2;
    }
  }
  try {
    run();
    return 0;
  } catch (const std::exception& error) {
    std::fflush(stdout);
    std::fprintf(stderr, "Failed: %s\n", error.what());
    return 1;
  }
}

}  // namespace robots
