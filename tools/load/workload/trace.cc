#include "load/workload/trace.h"

#include <endian.h>
#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <unordered_map>

#include "base/bytes.h"
#include "base/decimal.h"
#include "base/utf8.h"
#include "cli/files.h"
#include "client/connection.h"
#include "client/requests.h"

namespace ringcache::load {
namespace {

void split_words(std::string_view line, std::vector<std::string_view>& words) {
  constexpr std::string_view kBlank = " \t";
  words.clear();
  for (size_t start = 0; (start = line.find_first_not_of(kBlank, start)) != std::string_view::npos;) {
    words.push_back(line.substr(start, line.find_first_of(kBlank, start) - start));
    start += words.back().size();
  }
}

uint32_t parse_field(std::string_view word, std::string_view what, uint32_t highest) {
  const auto number = parse_decimal<uint32_t>(word);
  if (!number || *number > highest) {
    throw std::invalid_argument(fmt::format("the {} must be a number from 0 to {}", what, highest));
  }
  return *number;
}

// All of a step but its key.
Step parse_step(const std::vector<std::string_view>& words) {
  Step step;
  if (words.size() == 1) return step;
  if (words[0] == "set") step.op = Op::kSet;
  if (words[0] == "delete") step.op = Op::kDelete;
  if (words.size() > 4 || (step.op == Op::kGet && words[0] != "get")) {
    throw std::invalid_argument("expected KEY, or get, set or delete with KEY [SIZE [TTL]]");
  }
  if (words.size() > 2) step.size = parse_field(words[2], "size", client::kLargestValue);
  if (words.size() > 3) step.ttl = parse_field(words[3], "TTL", INT32_MAX);
  return step;
}

std::string trace_text(std::string bytes, std::string_view source) try {
  return normalized_text(std::move(bytes), source);
} catch (const std::invalid_argument& error) {
  throw std::invalid_argument(fmt::format("{}; a binary trace needs --trace-format", error.what()));
}

Trace parse_text(std::string_view content, std::string_view source) {
  Trace trace;
  std::unordered_map<std::string_view, uint64_t> numbers;
  std::vector<std::string_view> words;
  for (size_t line = 1; !content.empty(); ++line) {
    const size_t end = std::min(content.find('\n'), content.size() - 1) + 1;
    split_words(content.substr(0, content[end - 1] == '\n' ? end - 1 : end), words);
    content.remove_prefix(end);
    if (words.empty() || words[0].starts_with('#')) continue;
    try {
      Step step = parse_step(words);
      const std::string_view name = words[words.size() == 1 ? 0 : 1];
      if (!client::is_plain_key(name)) {
        throw std::invalid_argument(
            "a key has at most 250 bytes and no control character (see --trace-format)");
      }
      const auto [entry, is_new] = numbers.try_emplace(name, numbers.size());
      if (is_new) trace.names.emplace_back(name);
      step.key = entry->second;
      trace.steps.push_back(step);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(fmt::format("{}:{}: {}", source, line, error.what()));
    }
  }
  return trace;
}

Trace parse_be32(std::string_view content, std::string_view source) {
  if (content.size() % 4 != 0)
    throw std::invalid_argument(fmt::format("{} ends within a 32-bit key", source));
  Trace trace;
  trace.steps.reserve(content.size() / 4);
  for (size_t at = 0; at < content.size(); at += 4) {
    trace.steps.push_back({.key = be32toh(load_bytes<uint32_t>(content.data() + at))});
  }
  return trace;
}

}  // namespace

Trace Trace::parse(std::string content, TraceFormat format, std::string_view source) {
  // As be32 keys, a packed file would replay as noise with no sign of trouble.
  if (cli::is_compressed(content)) {
    throw std::invalid_argument(fmt::format("{} is compressed: unpack it into --trace -", source));
  }
  Trace trace = format == TraceFormat::kBe32 ? parse_be32(content, source)
                                             : parse_text(trace_text(std::move(content), source), source);
  if (trace.steps.empty()) throw std::invalid_argument(fmt::format("{} holds no requests", source));
  return trace;
}

}  // namespace ringcache::load
