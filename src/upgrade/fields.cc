#include "upgrade/fields.h"

#include <fmt/core.h>
#include <unistd.h>

#include <bit>
#include <cassert>

#include "base/bytes.h"

namespace ringcache::upgrade {
namespace {

static_assert(std::endian::native == std::endian::little);

struct FieldHead {
  uint32_t tag;
  uint32_t size;
};

}  // namespace

void refuse_handover(std::string_view cause) {
  throw std::runtime_error(fmt::format("cannot read the handover: {}", cause));
}

FieldWriter& FieldWriter::bytes(uint32_t tag, std::string_view value) {
  assert(value.size() <= UINT32_MAX);
  const FieldHead head{tag, static_cast<uint32_t>(value.size())};
  out_.append(bytes_of(head)).append(value);
  return *this;
}

FieldWriter& FieldWriter::number(uint32_t tag, uint64_t value) { return bytes(tag, bytes_of(value)); }

FieldReader::FieldReader(std::string_view encoded) {
  while (!encoded.empty()) {
    if (encoded.size() < sizeof(FieldHead)) refuse_handover("a field is cut short");
    const auto head = load_bytes<FieldHead>(encoded.data());
    encoded.remove_prefix(sizeof head);
    if (encoded.size() < head.size) refuse_handover("a field is cut short");
    fields_.emplace_back(head.tag, encoded.substr(0, head.size));
    encoded.remove_prefix(head.size);
  }
}

std::string_view FieldReader::bytes(uint32_t tag) const {
  for (const auto& [each, value] : fields_) {
    if (each == tag) return value;
  }
  return {};
}

uint64_t FieldReader::bounded(uint32_t tag, uint64_t most) const {
  const std::string_view value = bytes(tag);
  if (value.empty()) return 0;
  if (value.size() != sizeof(uint64_t) || load_bytes<uint64_t>(value.data()) > most)
    refuse_handover(fmt::format("field {} is not a number up to {}", tag, most));
  return load_bytes<uint64_t>(value.data());
}

int FieldReader::descriptor(uint32_t tag) const {
  if (bytes(tag).empty()) return -1;
  const int fd = number<int>(tag);
  if (fd <= STDERR_FILENO) refuse_handover(fmt::format("field {} is a standard descriptor", tag));
  return fd;
}

std::vector<FieldReader> FieldReader::groups(uint32_t tag) const {
  std::vector<FieldReader> found;
  for (const auto& [each, value] : fields_) {
    if (each == tag) found.emplace_back(value);
  }
  return found;
}

}  // namespace ringcache::upgrade
