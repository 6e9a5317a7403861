#include "tls/error.h"

#include <fmt/core.h>
#include <openssl/err.h>

#include <stdexcept>
#include <system_error>

namespace ringcache::tls {

std::string take_error() {
  const unsigned long code = ERR_peek_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

void throw_error(std::string_view what) {
  throw std::runtime_error(fmt::format("{}: {}", what, take_error()));
}

}  // namespace ringcache::tls
