// Parametric and cyclic problems, and derivatives of the solution.
#pragma once

#include "proxlq/parametric/cyclic_solver.hpp"
#include "proxlq/parametric/parametric_solver.hpp"
#include "proxlq/proxlq.hpp"
