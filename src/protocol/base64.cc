#include "protocol/base64.h"

#include <openssl/evp.h>

#include <algorithm>

namespace ringcache::protocol {
namespace {

const unsigned char* as_bytes(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

}  // namespace

std::optional<std::string_view> decode_key(std::string_view text, KeyBuffer& buffer) {
  // OpenSSL decodes padding as zero bytes, wherever it stands, and trims white space.
  const size_t padding = text.size() - std::min(text.find('='), text.size());
  if (padding > 2 || (padding != 0 && text.back() != '=')) return std::nullopt;
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(buffer.data()), as_bytes(text),
                                   static_cast<int>(text.size()));
  if (size <= 0 || static_cast<size_t>(size) * 4 != text.size() * 3) return std::nullopt;
  return std::string_view(buffer.data(), size - padding);
}

char* encode_key(char* out, std::string_view key) {
  return out +
         EVP_EncodeBlock(reinterpret_cast<unsigned char*>(out), as_bytes(key), static_cast<int>(key.size()));
}

bool is_plain_key(std::string_view key) {
  return std::ranges::none_of(key, [](unsigned char c) { return c <= ' ' || c == 0x7f; });
}

}  // namespace ringcache::protocol
