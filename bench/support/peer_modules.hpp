#pragma once

#include <dlfcn.h>

#include <filesystem>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "peers/peer.hpp"

namespace bench {

/// The peers in one folder. They stay loaded until the process ends.
class PeerModules {
 public:
  explicit PeerModules(const std::filesystem::path& folder) {
    if (!std::filesystem::is_directory(folder)) return;
    const std::set<std::filesystem::path> files(std::filesystem::directory_iterator{folder}, {});
    for (const std::filesystem::path& file : files) {
      if (file.extension() == ".so") modules_.push_back(load(file));
    }
  }

  [[nodiscard]] Contenders variants(const char* family, const ProblemData& data) const {
    Contenders found;
    call<decltype(&proxlq_bench_add_variants)>("proxlq_bench_add_variants", family, &data, &found);
    return found;
  }

  [[nodiscard]] Controllers controllers(const BoxedData& data, bool warm) const {
    Controllers found;
    call<decltype(&proxlq_bench_add_controllers)>("proxlq_bench_add_controllers", &data, warm, &found);
    return found;
  }

 private:
  static void* load(const std::filesystem::path& file) {
    void* module = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (module == nullptr) throw std::runtime_error(std::string("cannot load a peer: ") + dlerror());
    return module;
  }

  template <class Entry, class... Arguments>
  void call(const char* name, Arguments... arguments) const {
    for (void* module : modules_) {
      if (void* entry = dlsym(module, name)) reinterpret_cast<Entry>(entry)(arguments...);
    }
  }

  std::vector<void*> modules_;
};

}  // namespace bench
