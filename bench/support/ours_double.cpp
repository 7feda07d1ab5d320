#include "support/ours_impl.hpp"

std::unique_ptr<bench::Ours> bench::ours_in_double(const ProblemData& data, const Settings& settings) {
  return std::make_unique<OursIn<double>>(data, settings);
}
