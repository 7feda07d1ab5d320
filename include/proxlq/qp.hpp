// Limits on states and controls: a QP solver on top of the LQ solver. Opt-in: proxlq.hpp does not include it.
#pragma once

#include "proxlq/proxlq.hpp"
#include "proxlq/qp/evaluate.hpp"
#include "proxlq/qp/solver.hpp"
