#include "observe/log_lines.h"

#include <fmt/core.h>

#include "base/escape.h"

namespace ringcache::observe {
namespace {

using store::Status;

std::string_view get_status(const KeyEvent& event) {
  if (event.status == Status::kOk) return "found";
  switch (event.miss) {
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

std::string_view store_command(const protocol::Store& command) {
  switch (command.mode) {
    case protocol::StoreMode::kAdd: return "add";
    case protocol::StoreMode::kAppend: return "append";
    case protocol::StoreMode::kPrepend: return "prepend";
    case protocol::StoreMode::kReplace: return command.expected_cas ? "cas" : "replace";
    case protocol::StoreMode::kSet: break;
  }
  return command.expected_cas ? "cas" : "set";
}

}  // namespace

Topics topic_of(const KeyEvent& event) {
  switch (event.kind) {
    case KeyEvent::Kind::kGet: return kFetchers;
    case KeyEvent::Kind::kStore: return kMutations;
    case KeyEvent::Kind::kDelete: break;
  }
  return event.status == Status::kOk && !event.request.as<protocol::Delete>().invalidate ? kDeletions : 0;
}

std::string describe(const KeyEvent& event, Seconds now) {
  const std::string key = percent_encoded(event.request.key);
  switch (event.kind) {
    case KeyEvent::Kind::kGet:
      return fmt::format("type=item_get key={} status={} clsid={} cfd={} size={}", key, get_status(event),
                         event.band, event.fd, event.size);
    case KeyEvent::Kind::kStore: {
      const auto& command = event.request.as<protocol::Store>();
      return fmt::format("type=item_store key={} status={} cmd={} ttl={} clsid={} cfd={} size={}", key,
                         store_status(event.status), store_command(command),
                         std::max<int64_t>(store::time_to_live(event.expiry, now), 0), event.band, event.fd,
                         command.value_size);
    }
    case KeyEvent::Kind::kDelete: break;
  }
  return fmt::format("type=deleted key={} cmd={} clsid={} size={}", key,
                     event.request.dialect == protocol::Dialect::kMeta ? "md" : "delete", event.band,
                     event.size);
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
