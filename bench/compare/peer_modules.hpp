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
      if (file.extension() == ".so") entries_.push_back(load(file));
    }
  }

  [[nodiscard]] Contenders variants(const char* family, const ProblemData& data) const {
    Contenders found;
    for (const Entry entry : entries_) entry(family, &data, &found);
    return found;
  }

 private:
  using Entry = decltype(&proxlq_bench_add_variants);

  static Entry load(const std::filesystem::path& file) {
    void* module = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* entry = module != nullptr ? dlsym(module, "proxlq_bench_add_variants") : nullptr;
    if (entry == nullptr) throw std::runtime_error(std::string("cannot load a peer: ") + dlerror());
    return reinterpret_cast<Entry>(entry);
  }

  std::vector<Entry> entries_;
};

}  // namespace bench
