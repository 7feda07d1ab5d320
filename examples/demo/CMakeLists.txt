proxlq_add_example(demo demo.cpp)
