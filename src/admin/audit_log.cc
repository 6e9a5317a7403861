#include "admin/audit_log.h"

#include <algorithm>
#include <string>
#include <utility>

namespace ringcache::admin {
namespace {

std::string_view remark_on(AuditLog::Fate fate) {
  switch (fate) {
    case AuditLog::Fate::kRefused: return ", refused";
    case AuditLog::Fate::kNotLoggedIn: return ", refused without a login";
    case AuditLog::Fate::kRelayed: return ", relayed to the predecessor";
    case AuditLog::Fate::kRun: break;
  }
  return "";
}

}  // namespace

void AuditLog::record(const protocol::Tokens& words, const net::Peer& peer, Fate fate) {
  const std::string_view name = words[0];
  const auto* command = std::ranges::find(kAudited, name);
  // `takeover clients` changes nothing, and tools send it again and again.
  if (command == kAudited.end() || (name == "takeover" && words[1] == "clients")) return;
  const auto permit = admit(2 * (command - kAudited.begin()) + (fate == Fate::kNotLoggedIn ? 1 : 0));
  if (!permit) return;

  std::string line(name);
  if (words.size() > 1 && (name != "delete_prefix" || control_.permissions().dumping))
    line.append(" ").append(words[1].substr(0, protocol::kLongestKey));
  line.append(" from ").append(peer.host_and_port()).append(remark_on(fate));
  if (permit->suppressed != 0) line += fmt::format(" ({} more suppressed)", permit->suppressed);
  if (permit->is_last) line += "; more in the next seconds will only be counted";
  log_.info("{}", line);
}

std::optional<AuditLog::Permit> AuditLog::admit(size_t limit) {
  const Millis now = clock_.now_ms();
  const LockGuard guard(mutex_);
  Limit& state = limits_[limit];
  const auto is_used_up = [&] { return state.refilled_at - now > (kBurst - 1) * kInterval; };
  if (is_used_up()) {
    ++state.suppressed;
    return std::nullopt;
  }
  state.refilled_at = std::max(state.refilled_at, now) + kInterval;
  return Permit{std::exchange(state.suppressed, 0), is_used_up()};
}

}  // namespace ringcache::admin
