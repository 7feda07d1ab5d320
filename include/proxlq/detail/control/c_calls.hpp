// What the functions of an export's C interface call. No exception leaves them.
#pragma once

#include <exception>
#include <memory>

#include "proxlq/detail/control/loop.hpp"

namespace proxlq::detail::control {

struct Handle {
  std::unique_ptr<Loop> loop;
};

template <class Own>
Own* create(std::unique_ptr<Loop> (*make)()) noexcept try {
  return new Own{{make()}};
} catch (const std::exception&) {
  return nullptr;
}

inline const char* message(const Handle* handle) noexcept {
  return handle != nullptr ? handle->loop->message() : "proxlq: the controller is null";
}

template <class Work>
int guarded_call(Handle* handle, const void* array, const Work& work) noexcept {
  LoopStatus status = LoopStatus::invalid;
  try {
    if (handle != nullptr && array == nullptr) handle->loop->set_message("proxlq: an array is null");
    if (handle != nullptr && array != nullptr) status = work(*handle->loop);
  } catch (const std::exception& error) {
    handle->loop->set_message(error.what());
  }
  return static_cast<int>(status);
}

inline int solve(Handle* handle, const char* input, const double* numbers) noexcept {
  return guarded_call(handle, numbers, [&](Loop& loop) { return loop.solve(input, numbers); });
}

inline int set(Handle* handle, const char* name, int stage, const double* numbers) noexcept {
  return guarded_call(handle, numbers, [&](Loop& loop) { return loop.set(name, stage, numbers), LoopStatus::success; });
}

inline int get(Handle* handle, const char* name, int stage, double* numbers) noexcept {
  return guarded_call(handle, numbers, [&](Loop& loop) { return loop.get(name, stage, numbers), LoopStatus::success; });
}

inline int shift(Handle* handle, bool moves_stages) noexcept {
  return guarded_call(handle, handle, [&](Loop& loop) { return loop.shift(moves_stages), LoopStatus::success; });
}

inline int prepare(Handle* handle) noexcept {
  return guarded_call(handle, handle, [&](Loop& loop) { return loop.prepare(), LoopStatus::success; });
}

}  // namespace proxlq::detail::control
