// The core of proxlq.
#pragma once

#include "proxlq/block_tridiagonal.hpp"
#include "proxlq/evaluate.hpp"
#include "proxlq/options.hpp"
#include "proxlq/problem.hpp"
#include "proxlq/result.hpp"
#include "proxlq/solution.hpp"
#include "proxlq/solver.hpp"
