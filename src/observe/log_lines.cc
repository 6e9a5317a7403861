#include "observe/log_lines.h"

#include <fmt/core.h>

#include "base/escape.h"

namespace ringcache::observe {
namespace {

using store::Status;

std::string_view get_status(const RequestOutcome& outcome) {
  if (outcome.status == Status::kOk) return "found";
  switch (outcome.miss) {
    case store::Miss::kExpired: return "expired";
    case store::Miss::kFlushed: return "flushed";
    case store::Miss::kAbsent: break;
  }
  return "not_found";
}

std::string_view store_status(Status status) {
  switch (status) {
    case Status::kOk: return "stored";
    case Status::kExists: return "exists";
    case Status::kNotFound: return "not_found";
    case Status::kTooLarge: return "too_large";
    case Status::kTimedOut:
    case Status::kNoMemory:
    case Status::kBusy: return "no_memory";
    case Status::kNotStored:
    case Status::kNotNumeric: break;
  }
  return "not_stored";
}

}  // namespace

Topics topic_of(const protocol::Request& request, const RequestOutcome& outcome) {
  if (const auto* erase = request.get_if<protocol::Delete>())
    return outcome.status == Status::kOk && !erase->invalidate ? kDeletions : 0;
  return request.is<protocol::Store>() ? kMutations : kFetchers;
}

std::string describe(const protocol::Request& request, int fd, const RequestOutcome& outcome, Seconds now) {
  const std::string key = percent_encoded(request.key);
  if (const auto* command = request.get_if<protocol::Store>()) {
    return fmt::format("type=item_store key={} status={} cmd={} ttl={} clsid={} cfd={} size={}", key,
                       store_status(outcome.status), command->command_name(),
                       std::max<int64_t>(store::time_to_live(outcome.expiry, now), 0), outcome.band, fd,
                       command->value_size);
  }
  if (request.is<protocol::Delete>()) {
    return fmt::format("type=deleted key={} cmd={} clsid={} size={}", key,
                       request.dialect == protocol::Dialect::kMeta ? "md" : "delete", outcome.band,
                       outcome.size);
  }
  return fmt::format("type=item_get key={} status={} clsid={} cfd={} size={}", key, get_status(outcome),
                     outcome.band, fd, outcome.size);
}

std::string describe(const ConnectionEvent& event) {
  const std::string peer =
      fmt::format("rip={} rport={} transport={}", event.host, event.port, event.transport);
  if (event.close_reason.empty()) return fmt::format("type=conn_new {} cfd={}", peer, event.fd);
  return fmt::format("type=conn_close {} reason={} cfd={}", peer, event.close_reason, event.fd);
}

std::string describe_eviction(const store::Item& item, Seconds now) {
  return fmt::format("type=eviction key={} fetch={} ttl={} la={} clsid={} size={}",
                     percent_encoded(item.key()), item.fetched ? "yes" : "no",
                     store::time_to_live(item.expiry, now), now - item.last_access(now), store::band_of(item),
                     item.value_size());
}

}  // namespace ringcache::observe
