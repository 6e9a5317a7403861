#include "takeover/contact.h"

#include <fmt/core.h>

#include <array>
#include <vector>

#include "base/decimal.h"
#include "base/text.h"
#include "client/takeover_mark.h"

namespace ringcache::takeover {
namespace {

// memcached's proxy has this counter, and mcrouter names itself in its version.
bool is_proxy(const client::Stats& general) {
  return !general.text("proxy_conn_requests").empty() ||
         general.text("version").find("mcrouter") != std::string_view::npos;
}

// The meta commands got their present form in 1.6.10. A version that is no number is given the benefit of the
// doubt, since a build from memcached's repository has none.
bool lacks_meta_commands(std::string_view version) {
  constexpr std::array<unsigned, 3> kOldest{1, 6, 10};
  const std::vector<std::string_view> parts = split(version, ".-_+ ");
  std::array<unsigned, 3> numbers{};
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (i == parts.size() || !read_decimal(parts[i], numbers[i])) return false;
  }
  return numbers < kOldest;
}

std::string_view inspect_mark(client::Client& connection) {
  return connection.ask(fmt::format("me {}", client::kTakeoverMark));
}

Contact contact_in(client::Protocol protocol, const client::Dialer& dialer, const client::Address& address) {
  Contact contact{.connection = dialer.dial(address, protocol)};
  // This line is as long as a packet's header, so a server that speaks only binary rejects it at once.
  if (protocol == client::Protocol::kText) contact.rejects_meta = inspect_mark(contact.connection) == "ERROR";
  contact.general = contact.connection.stats();
  contact.settings = contact.connection.stats("settings");
  const std::string_view binding = contact.settings.text("binding_protocol");
  if (protocol == client::Protocol::kText) {
    contact.speaks = !dialer.logs_in() && binding == "auto-negotiate" ? Speaks::kBoth : Speaks::kLines;
  } else if (!binding.empty() && binding != "binary" && !dialer.logs_in()) {
    // This server does speak text, so the try in text failed by chance, and the contact must be made anew.
    contact.connection.fail("it should speak text too");
  }
  return contact;
}

}  // namespace

Unfitness unfitness_of(const client::Stats& general, Speaks speaks, bool rejects_meta, bool assumes_ttl) {
  if (is_proxy(general)) return Unfitness::kProxy;
  if (speaks == Speaks::kBinary) return assumes_ttl ? Unfitness::kNone : Unfitness::kNoExpiryTimes;
  return rejects_meta || lacks_meta_commands(general.text("version")) ? Unfitness::kTooOld : Unfitness::kNone;
}

std::string_view refusal_line(Unfitness unfitness) {
  constexpr std::array<std::string_view, 4> kLines{
      "",
      "SERVER_ERROR the predecessor is older than memcached 1.6.10, and lacks the commands that copy its "
      "items; remove the setting predecessor, and start with an empty cache",
      "SERVER_ERROR the predecessor is a proxy, and holds no items; give each server behind it a "
      "ringcached of its own",
      "SERVER_ERROR the predecessor speaks only the binary protocol, which tells no expiry times; set "
      "predecessor_assumed_ttl to the time for which its items may be kept"};
  return kLines[static_cast<size_t>(unfitness)];
}

std::string_view refusal_reason(Unfitness unfitness) {
  const std::string_view line = refusal_line(unfitness);
  return line.substr(line.find(' ') + 1);
}

Contact Contact::make(const client::Dialer& dialer, const client::Address& address) {
  std::string text_failure;
  try {
    return contact_in(client::Protocol::kText, dialer, address);
  } catch (const client::Unreachable&) {
    throw;
  } catch (const client::NoAnswer&) {
    throw;
  } catch (const std::runtime_error& error) {
    text_failure = error.what();
  }
  try {
    return contact_in(client::Protocol::kBinary, dialer, address);
  } catch (const std::runtime_error& error) {
    if (text_failure == error.what()) throw;
    throw std::runtime_error(fmt::format("{} (and in the binary protocol: {})", text_failure, error.what()));
  }
}

// The mark is looked for with `me` or `touch`. A ringcached whose own predecessor fails answers those with an
// error, but would answer a `get` with a miss. `me` is preferred, because the predecessor does not count it
// as a request.
bool Contact::is_marked() {
  if (is_proxy(general)) return false;
  if (settings.text("lru_crawler_tocrawl") == kMarkingLimit) return true;
  if (!connection.is_binary()) {
    const std::string_view line = inspect_mark(connection);
    if (line == "EN" || line.starts_with("ME ")) return line != "EN";
  }
  return connection.succeeds({.key = client::kTakeoverMark, .body = protocol::Touch{}},
                             protocol::Outcome::kNotFound);
}

}  // namespace ringcache::takeover
