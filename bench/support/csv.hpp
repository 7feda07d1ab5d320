#pragma once

#include <fstream>
#include <iomanip>
#include <stdexcept>
#include <string>

namespace bench {

/// Writes each row as it comes, so that an interrupted run keeps its results. An empty path writes nothing.
class Csv {
 public:
  Csv(const std::string& path, const char* header) {
    if (path.empty()) return;
    file_.open(path);
    if (!(file_ << header << '\n')) throw std::runtime_error("cannot write " + path);
  }

  template <class First, class... Rest>
  void row(const First& first, const Rest&... rest) {
    if (!file_.is_open()) return;
    write(first);
    ((file_ << ',', write(rest)), ...);
    file_ << '\n' << std::flush;
  }

 private:
  template <class Value>
  void write(const Value& value) {
    file_ << value;
  }
  void write(const std::string& text) { file_ << std::quoted(text, '"', '"'); }

  std::ofstream file_;
};

}  // namespace bench
