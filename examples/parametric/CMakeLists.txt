proxlq_add_example(cyclic cyclic.cpp)
proxlq_add_example(sensitivity sensitivity.cpp)
