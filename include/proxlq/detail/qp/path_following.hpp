// The QP by the interior-point method. Whenever its active set has settled, Newton steps try to finish from there.
// Whenever it struggles, its iterates are tried as certificates: where there is no solution, they run off along one.
#pragma once

#include "proxlq/detail/qp/certificates.hpp"
#include "proxlq/detail/qp/interior_point.hpp"
#include "proxlq/detail/qp/polish.hpp"

namespace proxlq::detail {

/// From the best iterate so far, if that is near enough to help; from nothing; or from further out.
enum class PathStart { best, afresh, cautious };

template <class Scalar>
class PathFollowing {
 public:
  PathFollowing(const QpNewton<Scalar>& newton, QpBudget<Scalar>& budget, OptimalityTest<Scalar>& test,
                const Certificates<Scalar>& certificates)
      : newton_(newton), budget_(budget), test_(test), certificates_(certificates) {}

  /// A success is in the answer. `unbounded` says only that there is a ray.
  PROXLQ_COLD qp::Result run(PathStart from) const {
    const bool cautious = from == PathStart::cautious;
    const int most_patience = cautious ? kMorePatience : kPatience;
    QpInteriorPoint<Scalar> path(newton_, cautious);
    const bool is_warm =
        from == PathStart::best && path.start_from(newton_.memory()[WhichPoint::best], budget_.least_distance());
    Outcome outcome = is_warm ? Outcome{} : budget_.take() ? path.start() : Outcome{Status::inaccurate};
    if (outcome.status == Status::not_finite) return {qp::Status::not_finite, 0, outcome.stage};
    Scalar tried_at = 1;
    int struggles = 0;
    Scalar least = std::numeric_limits<Scalar>::infinity();
    for (int patience = most_patience; outcome && patience > 0;) {
      const Scalar distance = path.measure();
      budget_.offer(path.point(), distance);
      const bool is_slow = !(distance < least / 2);
      patience = !is_slow ? most_patience : patience - (path.length() < kStuckStep ? kStuckWeight : 1);
      least = is_slow ? least : distance;
      if (!is_finite(distance) || !budget_.take() || !(outcome = path.step())) break;
      if ((is_slow || path.length() < kShortStep) && ++struggles % kStrugglesPerTry == 0) {
        qp::Result result;
        if (certificates_.is_infeasible(path.point(), result)) return result;
        if (const Index stage = certificates_.find_ray(); stage >= 0) return {qp::Status::unbounded, 0, stage};
      }
      const Scalar progress = path.progress();
      if (progress < kNear && (progress < kNearer * tried_at || (path.changes() == 0 && progress < tried_at / 2))) {
        tried_at = progress;
        if (finish_from(path.point())) return {};
      }
    }
    if (path.progress() < kNearer && finish_from(path.point())) return {};
    return {qp::Status::inaccurate, 0, outcome ? test_.worst_stage() : outcome.stage};
  }

 private:
  /// It tries to finish once this share of its first error is left and no activity changes; and in any case each time
  /// that it has gained the second factor.
  static constexpr Scalar kNear = larger(Scalar(1e-5), epsilon_power<Scalar>(3));
  static constexpr Scalar kNearer = Scalar(1e-3);

  /// It struggles if a step is shorter than this, and is given up after this many iterations in which no error has
  /// halved.
  static constexpr Scalar kShortStep = Scalar(0.7);
  static constexpr int kPatience = 30;
  static constexpr int kMorePatience = 80;

  /// A step that is shorter than this counts for several.
  static constexpr Scalar kStuckStep = Scalar(0.03);
  static constexpr int kStuckWeight = 4;

  /// A certificate costs several iterations, so only one of this many struggles is tried.
  static constexpr int kStrugglesPerTry = 3;

  bool finish_from(const QpPoint<Scalar>& point) const {
    newton_.memory().copy(newton_.memory()[WhichPoint::answer], point);
    return polish(newton_, budget_, test_, false);
  }

  const QpNewton<Scalar>& newton_;
  QpBudget<Scalar>& budget_;
  OptimalityTest<Scalar>& test_;
  const Certificates<Scalar>& certificates_;
};

}  // namespace proxlq::detail
