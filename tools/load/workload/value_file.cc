#include "load/workload/value_file.h"

#include <endian.h>
#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <stdexcept>

#include "base/bytes.h"
#include "base/readable.h"
#include "base/utf8.h"
#include "cli/files.h"
#include "load/workload/payload.h"

namespace ringcache::load {
namespace {

constexpr size_t kLengthBytes = sizeof(uint32_t);
constexpr uint32_t kIndexBits = kVerifiedFlag - 1;
static_assert(ValueFile::kMostValues <= kIndexBits && ValueFile::kMostBytes <= UINT32_MAX);

size_t record_length(std::string_view content, size_t at) {
  return le32toh(load_bytes<uint32_t>(content.data() + at));
}

// Returns the number of bytes at the start of `content` that form whole records.
size_t whole_records(std::string_view content) {
  size_t at = 0;
  while (content.size() - at >= kLengthBytes &&
         record_length(content, at) <= content.size() - at - kLengthBytes) {
    at += kLengthBytes + record_length(content, at);
  }
  return at;
}

}  // namespace

// The two forms are told apart by content. Text has no zero byte, whereas every length under 16 MiB has one,
// and four bytes of text read as a length are 144 MiB or more. So neither form passes for the other, and a
// damaged file of records is not taken for lines.
ValueFile ValueFile::parse(std::string content, std::string_view source) {
  assert(content.size() <= kMostBytes);
  ValueFile file;
  const size_t whole = whole_records(content);
  if (whole == content.size()) {
    file.bytes_ = std::move(content);
    file.add_records(source);
  } else if (cli::is_compressed(content)) {
    throw std::invalid_argument(fmt::format("{} is compressed: unpack it into --values -", source));
  } else if (content.find('\0') != std::string::npos) {
    throw std::invalid_argument(
        fmt::format("{}: the record at byte {} is cut off; if this is text, save it as UTF-8, or convert it "
                    "as in `iconv -f UTF-16 -t UTF-8`",
                    source, whole));
  } else {
    file.bytes_ = normalized_text(std::move(content), source);
    file.add_lines(source);
  }
  if (file.empty()) throw std::invalid_argument(fmt::format("{} holds no values", source));
  return file;
}

void ValueFile::add(size_t offset, size_t size, std::string_view source) {
  if (count() == kMostValues) {
    throw std::invalid_argument(fmt::format("{} holds over {} values", source, with_commas(kMostValues)));
  }
  places_.push_back({static_cast<uint32_t>(offset), static_cast<uint32_t>(size)});
  largest_ = std::max(largest_, size);
}

void ValueFile::add_records(std::string_view source) {
  for (size_t at = 0; at < bytes_.size(); at += kLengthBytes + places_.back().size) {
    add(at + kLengthBytes, record_length(bytes_, at), source);
  }
}

void ValueFile::add_lines(std::string_view source) {
  for (size_t at = 0; at < bytes_.size();) {
    const size_t end = std::min(bytes_.find('\n', at), bytes_.size());
    if (end > at) add(at, end - at, source);
    at = end + 1;
  }
}

uint32_t ValueFile::flags_for(std::string_view key, size_t index) {
  return kVerifiedFlag | static_cast<uint32_t>((index + hash_of_key(key, 0)) & kIndexBits);
}

std::optional<std::string_view> ValueFile::promised_by(std::string_view key, uint32_t flags) const {
  const size_t index = (flags - hash_of_key(key, 0)) & kIndexBits;
  if ((flags & ~kIndexBits) != kVerifiedFlag || index >= count()) return std::nullopt;
  return at(index);
}

}  // namespace ringcache::load
