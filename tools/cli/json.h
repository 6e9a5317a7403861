#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ringcache::cli {

// Builds one JSON object, on one line.
class JsonObject {
 public:
  // Control characters and bytes that are not UTF-8 appear in the string as \xNN.
  JsonObject& text(std::string_view name, std::string_view value);
  JsonObject& count(std::string_view name, uint64_t value);
  JsonObject& number(std::string_view name, double value, int decimals);
  JsonObject& flag(std::string_view name, bool value);
  // These take values that are JSON already.
  JsonObject& raw(std::string_view name, std::string_view json);
  JsonObject& array(std::string_view name, const std::vector<std::string>& elements);

  std::string str() const { return '{' + members_ + '}'; }

 private:
  std::string members_;
};

std::string json_string(std::string_view text);
bool is_json_number(std::string_view text);

}  // namespace ringcache::cli
