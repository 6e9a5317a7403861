#include "config/memcached_conf.h"

#include <fmt/core.h>

#include <utility>

#include "base/text.h"
#include "base/utf8.h"
#include "config/error.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

std::string_view without_comment(std::string_view line) {
  size_t mark = line.find('#');
  while (mark != std::string_view::npos && mark > 0 && line[mark - 1] == '\\')
    mark = line.find('#', mark + 1);
  return trimmed(line.substr(0, mark));
}

std::string_view first_word(std::string_view line) { return line.substr(0, line.find_first_of(" \t=")); }

std::string_view after_first_word(std::string_view line) {
  return trimmed(line.substr(first_word(line).size()));
}

// A lone dash is no flag. It begins an item of a YAML list, and a YAML file must not pass for a
// memcached.conf.
bool begins_with_flag(std::string_view line) { return line.starts_with('-') && first_word(line) != "-"; }

// Splits a line into words and removes quotes and backslashes, as the shell does to which Debian's scripts
// hand the line.
void append_shell_words(std::string_view line, const std::string& place, std::vector<std::string>& words) {
  bool in_word = false;
  char quote = 0;
  for (size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    if (quote == 0 && (c == ' ' || c == '\t')) {
      in_word = false;
      continue;
    }
    if (quote == 0 && c == '\\' && i + 1 == line.size()) break;
    if (!std::exchange(in_word, true)) words.emplace_back();
    const bool escapes = c == '\\' && i + 1 < line.size() &&
                         (quote == 0 || (quote == '"' && (line[i + 1] == '"' || line[i + 1] == '\\')));
    if (escapes) {
      words.back() += line[++i];
    } else if (quote == 0 && (c == '"' || c == '\'')) {
      quote = c;
    } else if (c == quote) {
      quote = 0;
    } else {
      words.back() += c;
    }
  }
  if (quote != 0) throw Error("{}: a quote is not closed", place);
}

}  // namespace

bool is_memcached_conf(std::string_view text) {
  bool has_flags = false;
  for (const std::string_view whole : split(text, "\n")) {
    const std::string_view line = without_comment(whole);
    if (!line.starts_with('-') && after_first_word(line).starts_with('=')) return false;
    has_flags = has_flags || begins_with_flag(line) || first_word(line) == "logfile";
  }
  return has_flags;
}

std::vector<std::string> memcached_conf_arguments(std::string_view text, std::string_view path,
                                                  std::vector<std::string>& warnings) {
  std::vector<std::string> words;
  size_t number = 0;
  for (const std::string_view whole : split(text, "\n")) {
    const std::string place = fmt::format("{}:{}", path, ++number);
    const std::string_view line = without_comment(whole);
    // A plain -d is dropped without a warning. Debian's file always has it, and whatever starts the server
    // decides whether it runs in the background.
    if (line.empty() || line == "-d") continue;
    if (has_undecodable(line)) throw Error("{}: the line is not UTF-8; save the file as UTF-8", place);
    const std::string_view rest = after_first_word(line);
    if (first_word(line) == "logfile" && !rest.empty()) {
      words.push_back(fmt::format("--log-file={}", rest));
    } else if (line.starts_with("-d") || line.starts_with("-h") || (line[0] != '-' && !rest.empty())) {
      warnings.push_back(fmt::format("{}: ignored the line \"{}\", as Debian's service does", place, line));
    } else {
      append_shell_words(line, place, words);
    }
  }
  return words;
}

}  // namespace ringcache::config
