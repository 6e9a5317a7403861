#include "client/requests.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>

#include "protocol/base64.h"
#include "protocol/exptime.h"
#include "protocol/request_writer.h"

namespace ringcache::client {

bool is_plain_key(std::string_view key) {
  return !key.empty() && key.size() <= protocol::kLongestKey && protocol::is_plain_key(key);
}

bool is_meta_key(std::string_view key) {
  return is_plain_key(key) || (key.size() + 2) / 3 * 4 <= protocol::kLongestKey;
}

int64_t expiry_for(uint64_t seconds, int64_t clock_lead) {
  if (seconds <= uint64_t{protocol::kLongestRelativeExptime}) return static_cast<int64_t>(seconds);
  // Servers read the field as 32 signed bits, and a number beyond them may wrap into the past.
  return static_cast<int64_t>(std::min<uint64_t>(::time(nullptr) + clock_lead + seconds, INT32_MAX));
}

void append_as_packet(std::string& out, protocol::Request request) {
  request.dialect = protocol::Dialect::kBinary;
  request.opcode = protocol::loud_opcode(request);
  protocol::append_request(out, request);
}

void append_as_meta(std::string& out, protocol::Request request, std::string_view more_flags) {
  assert(is_meta_key(request.key));
  std::string flags = "c";
  const auto add = [&](char letter, auto token) { flags += fmt::format(" {}{}", letter, token); };
  if (const auto* store = request.get_if<protocol::Store>()) {
    add('F', store->flags);
    add('T', store->exptime);
    add('M', "SERAP"[static_cast<size_t>(store->mode)]);
    if (store->expected_cas) add('C', *store->expected_cas);
  } else if (const auto* deletion = request.get_if<protocol::Delete>()) {
    if (deletion->expected_cas) add('C', *deletion->expected_cas);
    if (deletion->new_cas != 0) add('E', deletion->new_cas);
  } else if (const auto* adjust = request.get_if<protocol::Adjust>()) {
    flags += adjust->down ? " v MD" : " v";
    add('D', adjust->delta);
    add('J', adjust->initial);
    if (adjust->create_exptime) add('N', *adjust->create_exptime);
    if (adjust->expected_cas != 0) add('C', adjust->expected_cas);
  } else {
    const auto* get = request.get_if<protocol::Get>();
    flags += get ? " f v" : " f";
    if (const auto exptime = get ? get->new_exptime : request.as<protocol::Touch>().new_exptime)
      add('T', *exptime);
    request.body = protocol::MetaGet{};
  }
  request.dialect = protocol::Dialect::kMeta;
  request.base64_key = !is_plain_key(request.key);
  request.meta_flags = flags.append(more_flags).append(request.base64_key ? " b" : "");
  protocol::append_request(out, request);
}

}  // namespace ringcache::client
