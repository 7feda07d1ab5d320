// Settings of the tests that come from the environment.
#pragma once

#include <cstdlib>
#include <string>

namespace proxlq::test {

inline long from_environment(const char* name, long otherwise) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): no test sets a variable
  return text != nullptr ? std::stol(text) : otherwise;
}

}  // namespace proxlq::test
