// JSON text, before and after nlohmann's parser: the words for numbers that are not finite, the place of a fault, and
// a file that is written whole or not at all.
#pragma once

#include <array>
#include <cctype>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <limits>
#include <nlohmann/json.hpp>
#include <optional>
#include <random>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace proxlq::detail {

using Json = nlohmann::json;

constexpr std::uint64_t kPlainNan = 0x7ff8000000000000;

/// A number, or else "inf", "-inf", "nan", or "nan:" and the bits of any other NaN.
inline Json to_json(double value) {
  if (std::isfinite(value)) return value;
  if (std::isinf(value)) return value > 0 ? "inf" : "-inf";
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(bits));
  std::array<char, 24> text{};
  std::snprintf(text.data(), text.size(), "nan:%016llx", static_cast<unsigned long long>(bits));
  return bits == kPlainNan ? "nan" : text.data();
}

inline std::optional<double> number_in(const Json& json) {
  if (json.is_number()) return json.get<double>();
  if (!json.is_string()) return {};
  const auto& text = json.get_ref<const std::string&>();
  if (text == "inf" || text == "Infinity") return std::numeric_limits<double>::infinity();
  if (text == "-inf" || text == "-Infinity") return -std::numeric_limits<double>::infinity();
  std::uint64_t bits = kPlainNan;
  if (text.size() == 20 && text.rfind("nan:", 0) == 0 &&
      text.find_first_not_of("0123456789abcdef", 4) == std::string::npos) {
    bits = std::stoull(text.substr(4), nullptr, 16);
  } else if (text != "nan" && text != "-nan" && text != "NaN") {
    return {};
  }
  double value = 0;
  std::memcpy(&value, &bits, sizeof(value));
  return std::isnan(value) ? std::optional(value) : std::nullopt;
}

/// Goes through text, and knows where in the document it is. It puts the bare words of acados and Python in quotes.
class JsonScan {
 public:
  explicit JsonScan(std::string_view text) {
    for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
      end = end_of_token(text, at);
      const std::string_view token = text.substr(at, end - at);
      const bool is_word = token.back() != '"' && (token.back() == 'f' || token.back() == 'y' ||
                                                   std::tolower(static_cast<unsigned char>(token.back())) == 'n');
      is_word ? quoted_.append("\"").append(token).append("\"") : quoted_.append(token);
      follow(token);
    }
  }

  const std::string& quoted() const { return quoted_; }
  bool is_open() const { return !levels_.empty(); }

  /// As "stages[3].Q[1]".
  std::string place() const {
    std::string text;
    for (const Level& level : levels_) {
      if (level.is_list) text += "[" + std::to_string(level.index) + "]";
      if (!level.key.empty()) text += (text.empty() ? "" : ".") + level.key.substr(0, kLongestKey);
    }
    return text.empty() ? "the top" : text;
  }

 private:
  static constexpr std::size_t kDeepest = 8, kLongestKey = 40;

  struct Level {
    bool is_list = false, wants_key = false;
    std::size_t index = 0;
    std::string key;
    std::set<std::string> keys;
  };

  static std::size_t end_of_token(std::string_view text, std::size_t at) {
    const auto is_in_word = [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '-'; };
    std::size_t end = at + 1;
    if (text[at] == '"') {
      while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2 : 1;
      return std::min(end + 1, text.size());
    }
    while (is_in_word(text[at]) && end < text.size() && is_in_word(text[end])) ++end;
    return end;
  }

  void follow(std::string_view token) {
    const char first = token[0];
    if (first == '[' || first == '{') {
      if (levels_.size() == kDeepest) throw std::runtime_error("it nests too deeply, at " + place());
      levels_.push_back({first == '[', first == '{', 0, {}, {}});
    } else if (levels_.empty()) {
      return;
    } else if (first == ']' || first == '}') {
      levels_.pop_back();
    } else if (Level& level = levels_.back(); first == ',') {
      ++level.index, level.wants_key = !level.is_list;
    } else if (first == '"' && level.wants_key && token.size() > 1 && token.back() == '"') {
      level.key = token.substr(1, token.size() - 2), level.wants_key = false;
      if (!level.keys.insert(level.key).second) throw std::runtime_error(place() + " is given twice");
    }
  }

  std::string quoted_;
  std::vector<Level> levels_;
};

inline Json parse_json(std::string_view text) {
  if (text.rfind("\xff\xfe", 0) == 0 || text.rfind("\xfe\xff", 0) == 0)
    throw std::runtime_error("it is in UTF-16; save it as UTF-8");
  const JsonScan scan(text);
  try {
    return Json::parse(scan.quoted());
  } catch (const Json::parse_error& error) {
    if (scan.is_open() && error.byte >= scan.quoted().size())
      throw std::runtime_error("it is cut short, at " + scan.place());
    throw std::runtime_error("it is not JSON, at " +
                             JsonScan(std::string_view(scan.quoted()).substr(0, error.byte - 1)).place());
  } catch (const Json::out_of_range&) {
    throw std::runtime_error("it holds a number that is too large for a double");
  }
}

inline std::string read_text(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::error_code ignored;
  if (!file || std::filesystem::is_directory(path, ignored)) throw std::runtime_error("it cannot be opened");
  return {std::istreambuf_iterator<char>(file), {}};
}

/// The text goes to a new file, which then takes the old one's name.
inline void replace_file(const std::filesystem::path& path, const std::string& text) {
  std::error_code error;
  std::filesystem::path target = std::filesystem::weakly_canonical(path, error);
  if (error) target = path;
  if (std::filesystem::exists(target, error) && !std::filesystem::is_regular_file(target, error))
    throw std::runtime_error("proxlq: " + path.string() + " is not a regular file");
  const std::filesystem::path draft = target.string() + "." + std::to_string(std::random_device()()) + ".part";
  std::ofstream file(draft, std::ios::binary);
  file << text;
  file.close();
  if (file) std::filesystem::rename(draft, target, error);
  if (file && !error) return;
  std::filesystem::remove(draft, error);
  throw std::runtime_error("proxlq: " + path.string() + " cannot be written");
}

}  // namespace proxlq::detail
