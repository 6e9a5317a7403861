// The input's first line holds the flags, separated by blanks. The rest is the config file. No file is
// opened.
#include <algorithm>
#include <optional>

#include "base/text.h"
#include "config/config.h"
#include "config/printing.h"
#include "config/words.h"
#include "fuzz/fuzz.h"

namespace ringcache::config {
namespace {

using fuzz::require;

bool is_one_line(std::string_view text) {
  return !text.empty() && std::ranges::none_of(text, [](unsigned char c) { return c < ' ' || c == 0x7f; });
}

// Any other exception ends the run.
template <typename Function>
auto unless_refused(const Function& function) -> std::optional<decltype(function())> {
  try {
    return function();
  } catch (const Error& error) {
    require(is_one_line(error.what()), "an error is one printable line");
    return std::nullopt;
  }
}

Invocation parse(std::string_view flags, std::string_view file) {
  std::vector<std::string> arguments;
  if (!file.empty()) arguments = {"--config", "c.toml"};
  // An argument cannot hold a zero byte.
  for (const std::string_view word : split(flags.substr(0, flags.find('\0')), " ")) {
    if (!word.empty()) arguments.emplace_back(word);
  }
  return parse_arguments(arguments, [&](const std::string&) { return std::string(file); });
}

void check(std::string_view input) {
  const std::string_view flags = input.substr(0, input.find('\n'));
  const auto invocation = unless_refused([&] { return parse(flags, input.substr(flags.size())); });
  if (!invocation || invocation->action != Action::kRun) return;
  for (const auto& [name, value] : stats_settings(invocation->settings)) {
    require(is_one_line(value) && value.find(' ') == std::string::npos, "a setting is one word in stats");
  }
  if (const auto printed = unless_refused([&] { return to_toml(invocation->settings); })) {
    require(parse("", *printed).settings == invocation->settings, "printed settings read back the same");
  }
}

}  // namespace
}  // namespace ringcache::config

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  ringcache::config::check(ringcache::fuzz::as_text(data, size));
  return 0;
}
