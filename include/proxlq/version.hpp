// The library's version. CMake and the Python package read it from here.
#pragma once

#define PROXLQ_VERSION_MAJOR 0
#define PROXLQ_VERSION_MINOR 2
#define PROXLQ_VERSION_PATCH 0
