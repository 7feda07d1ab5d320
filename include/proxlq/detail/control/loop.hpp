// What the three kinds of exported controller have in common.
#pragma once

#include <array>
#include <cstdio>
#include <string_view>

#include "proxlq/detail/base/misuse.hpp"
#include "proxlq/detail/control/settings.hpp"

namespace proxlq::detail::control {

/// Each export repeats these numbers in its header.
enum class LoopStatus { success, partial, relaxed, infeasible, not_finite, unfinished, failed, invalid };

constexpr int kEveryStage = -1;

class Loop {
 public:
  virtual ~Loop() = default;

  /// Of the last call that failed.
  const char* message() const { return text_.data(); }
  void set_message(const char* text) { std::snprintf(text_.data(), text_.size(), "%s", text); }

  /// `input` names what `numbers` are: "x" or "y".
  virtual LoopStatus solve(std::string_view input, const double* numbers) = 0;

  /// By the Python package's keywords. A stage reads or writes as many numbers as it has, and a matrix goes row by row.
  virtual void set(std::string_view name, int stage, const double* numbers) = 0;
  virtual void get(std::string_view name, int stage, double* numbers) = 0;

  virtual void shift(bool /*moves_stages*/) {}
  virtual void prepare() {}

 protected:
  LoopStatus status_of(const Report& report) {
    const std::string_view status = report.status;
    if (report.answered) return status == "success" ? LoopStatus::success : LoopStatus::partial;
    std::snprintf(text_.data(), text_.size(), "%s (stage %ld) %s", report.status, static_cast<long>(report.stage),
                  report.cause);
    if (status == "infeasible" || status == "not_finite")
      return status[0] == 'i' ? LoopStatus::infeasible : LoopStatus::not_finite;
    return status.substr(0, 6) == "out_of" ? LoopStatus::unfinished : LoopStatus::failed;
  }

  /// Calls visit(t), which says whether that stage has the like, for one stage or for all.
  template <class Visit>
  static void for_stages(int stage, std::size_t count, const Visit& visit) {
    if (stage != kEveryStage) check_stage("a setter", stage, static_cast<Index>(count) - 1);
    bool has_any = false;
    for (std::size_t t = stage == kEveryStage ? 0 : stage; t < (stage == kEveryStage ? count : stage + 1U); ++t)
      has_any = visit(t) || has_any;
    if (!has_any) misuse("stage %td has no such numbers", stage);
  }

  template <class Series>
  static const Vector<double>& at_stage(const Series& series, int stage) {
    check_stage("the plan", stage, static_cast<Index>(series.size()) - 1);
    return series[static_cast<std::size_t>(stage)];
  }

  template <class Dense>
  static void write(const Dense& from, double* numbers) {
    for (Index i = 0; i < from.rows(); ++i) {
      for (Index j = 0; j < from.cols(); ++j) *numbers++ = from(i, j);
    }
  }

  /// 0 to 3 for the keywords that end in min, max, soft_linear and soft_quadratic.
  static std::size_t part_of(std::string_view name) { return std::string_view("nxrc").find(name.back()); }

 private:
  MisuseText text_{};
};

}  // namespace proxlq::detail::control
