#include <proxlq/proxlq.hpp>

template class proxlq::Solver<long double>;
