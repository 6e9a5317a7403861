#pragma once

#include <doctest/doctest.h>

#include <string>
#include <string_view>
#include <vector>

#include "base/text.h"
#include "config/config.h"
#include "config/words.h"

namespace ringcache::config {

// Parses flags that are separated by blanks. If there is a `file`, it is given as --config c.toml.
inline Invocation invoke(std::string_view flags, const std::string& file = "") {
  std::vector<std::string> arguments;
  for (const std::string_view word : split(flags, " ")) arguments.emplace_back(word);
  if (!file.empty()) arguments.insert(arguments.end(), {"--config", "c.toml"});
  return parse_arguments(arguments, [&](const std::string&) { return file; });
}

inline Settings parsed(std::string_view flags, const std::string& file = "") {
  return invoke(flags, file).settings;
}

template <typename Function>
std::string error_from(Function function) {
  try {
    function();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

inline void check_holds(const std::string& text, const std::string& part) {
  CHECK_MESSAGE(text.find(part) != std::string::npos, "missing: ", part, "\nin: ", text.substr(0, 300));
}

inline void check_refused(std::string_view flags, const std::string& file, const std::string& message) {
  check_holds(error_from([&] { invoke(flags, file); }), message);
}

}  // namespace ringcache::config
