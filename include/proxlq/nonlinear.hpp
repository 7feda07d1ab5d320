// Nonlinear trajectory optimisation and MPC on top of the LQ solver. Opt-in: proxlq.hpp does not include it.
#pragma once

#include "proxlq/nonlinear/autodiff.hpp"
#include "proxlq/nonlinear/derivative_check.hpp"
#include "proxlq/nonlinear/extensions.hpp"
#include "proxlq/nonlinear/finite_differences.hpp"
#include "proxlq/nonlinear/integrators.hpp"
#include "proxlq/nonlinear/rigid_body.hpp"
#include "proxlq/nonlinear/rotations.hpp"
#include "proxlq/nonlinear/solver.hpp"
