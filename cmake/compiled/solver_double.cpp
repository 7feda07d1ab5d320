#include <proxlq/proxlq.hpp>

template class proxlq::Solver<double>;
