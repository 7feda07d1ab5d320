// A linear controller, from a plant and a tuning. Opt-in: proxlq.hpp does not include it.
#pragma once

#include "proxlq/linear/controller.hpp"
