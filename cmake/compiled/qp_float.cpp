#include <proxlq/qp.hpp>

template class proxlq::qp::Solver<float>;
