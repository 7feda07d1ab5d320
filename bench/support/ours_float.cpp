#include "support/ours_impl.hpp"

std::unique_ptr<bench::Ours> bench::ours_in_float(const ProblemData& data, const Settings& settings) {
  return std::make_unique<OursIn<float>>(data, settings);
}
