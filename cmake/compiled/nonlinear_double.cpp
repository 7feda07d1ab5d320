#include <proxlq/nonlinear/solver.hpp>

template class proxlq::nonlinear::Solver<double>;
