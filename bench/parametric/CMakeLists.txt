add_benchmark(sensitivities sensitivities.cpp)
