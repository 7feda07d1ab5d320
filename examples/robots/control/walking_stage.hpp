// One time step of a gait, as a stage of proxlq's nonlinear solver.
#pragma once

#include <proxlq/nonlinear/problem.hpp>
#include <proxlq/nonlinear/trajectory.hpp>

#include "control/gait.hpp"

namespace robots {

namespace nonlinear = proxlq::nonlinear;

class WalkingStage final : public nonlinear::StageModel<double> {
 public:
  enum class Kind {
    plain,
    landing,  ///< Also has the 7 equalities of Target::landing.
    terminal,
  };

  /// The gait must outlive the stage.
  WalkingStage(const Gait& gait, Kind kind, const Target& target);

  /// Allocates the workspace that each of these threads would otherwise allocate at its first stage.
  static void prepare_threads(const Robot& robot, int threads);

  void aim_at(const Target& target) { target_ = target; }

  std::unique_ptr<nonlinear::Scratch> make_scratch() const override;
  void evaluate(const nonlinear::Point<double>& at, nonlinear::Values<double>& out,
                nonlinear::Scratch& scratch) const override;
  void differentiate(const nonlinear::Point<double>& at, nonlinear::Derivatives<double>& out,
                     nonlinear::Scratch& scratch) const override;

 private:
  const Gait& gait_;
  Kind kind_;
  Target target_;
};

/// Compares the derivatives of the gait's stages with finite differences, far from rest. Throws at a wrong entry.
void check_stage_derivatives(const Gait& gait);

}  // namespace robots
