// What a QP solve may still spend, and the best iterate that it has seen.
#pragma once

#include <limits>

#include "proxlq/detail/base/stopwatch.hpp"
#include "proxlq/detail/qp/memory.hpp"
#include "proxlq/qp/options.hpp"

namespace proxlq::detail {

template <class Scalar>
class QpBudget {
 public:
  QpBudget(const qp::Options& options, QpMemory<Scalar>& memory) : options_(options), memory_(memory) {}

  /// Takes one iteration, unless none is left.
  bool take() {
    if (iterations_ >= options_.max_iterations) spent_ = qp::Status::out_of_iterations;
    if (options_.stop != nullptr && options_.stop->load()) spent_ = qp::Status::out_of_time;
    if (is_finite(options_.time_limit) && !is_spent()) {
      const double now = clock_.elapsed();
      if (iterations_ > 0 && 2 * now - last_start_ > options_.time_limit) spent_ = qp::Status::out_of_time;
      last_start_ = now;
    }
    iterations_ += is_spent() ? 0 : 1;
    return !is_spent();
  }

  bool is_spent() const { return spent_ != qp::Status::success; }
  qp::Status status() const { return spent_; }
  int iterations() const { return iterations_; }

  /// Keeps a point if it is the nearest so far to meeting the KKT conditions. `distance` is the root of a cost.
  void offer(const QpPoint<Scalar>& point, Scalar distance) {
    if (!keeps_ || !(distance < least_)) return;
    least_ = distance;
    memory_.copy(memory_[WhichPoint::best], point);
  }

  Scalar least_distance() const { return least_; }
  bool has_best() const { return is_finite(least_); }

  /// The iterates of another problem are not kept.
  void keep(bool keeps) { keeps_ = keeps; }

 private:
  const qp::Options& options_;
  QpMemory<Scalar>& memory_;
  Stopwatch clock_;
  double last_start_ = 0;
  int iterations_ = 0;
  qp::Status spent_ = qp::Status::success;
  Scalar least_ = std::numeric_limits<Scalar>::infinity();
  bool keeps_ = true;
};

}  // namespace proxlq::detail
