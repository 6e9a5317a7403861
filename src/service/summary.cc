#include "service/summary.h"

#include "protocol/tokens.h"

namespace ringcache::service {
namespace {

std::string_view name_of_line(std::string_view line) {
  constexpr std::string_view kNames[] = {"flush_all", "delete_prefix", "lru_crawler", "cache_memlimit",
                                         "slabs",     "extstore",      "watch",       "refresh_certs"};
  const std::string_view word = protocol::Tokens(line)[0];
  for (const std::string_view name : kNames) {
    if (name == word) return name;
  }
  return "other";
}

std::string_view name_of_command(const protocol::Request& request) {
  const bool is_meta = request.dialect == protocol::Dialect::kMeta;
  if (const auto* get = request.get_if<protocol::Get>()) return get->is_plain() ? "get" : "gat";
  if (const auto* write = request.get_if<protocol::Store>()) return is_meta ? "ms" : write->command_name();
  if (const auto* adjust = request.get_if<protocol::Adjust>())
    return is_meta ? "ma" : adjust->down ? "decr" : "incr";
  if (const auto* command = request.get_if<protocol::Command>()) return name_of_line(command->line);
  if (request.is<protocol::Delete>()) return is_meta ? "md" : "delete";
  if (request.is<protocol::MetaGet>()) return "mg";
  if (request.is<protocol::Inspect>()) return "me";
  if (request.is<protocol::Touch>()) return "touch";
  if (request.is<protocol::Stats>()) return "stats";
  if (request.is<protocol::Version>()) return "version";
  if (request.is<protocol::SaslAuth>()) return "sasl_auth";
  return request.is<protocol::Flush>() ? "flush_all" : "other";
}

}  // namespace

void summarize(const protocol::Request& request, RequestSummary& summary) {
  summary.command = name_of_command(request);
  if (request.has_key()) summary.set_key(request.key);
  if (const auto* write = request.get_if<protocol::Store>()) summary.size = write->value_size;
}

}  // namespace ringcache::service
