#include "admin/admin.h"

#include <algorithm>

#include "admin/call.h"
#include "protocol/errors.h"

namespace ringcache::admin {
namespace {

struct Command {
  std::string_view name;
  Reply (*run)(const Call&);
};

constexpr Command kCommands[] = {
    {"cache_memlimit", cache_memlimit},
    {"delete_prefix", delete_prefix},
    {"extstore", extstore},
    {"flush_all", flush_all},
    {"lru", lru},
    {"lru_crawler", lru_crawler},
    {"refresh_certs", refresh_certs},
    {"shutdown", shutdown},
    {"slabs", slabs},
    {"takeover", take_over},
    {"verbosity", verbosity},
    {"watch", watch},
};

Reply run_line(const Call& call) {
  const auto* command = std::ranges::find(kCommands, call.words[0], &Command::name);
  if (command != std::end(kCommands)) return command->run(call);
  // A web page can make a browser post commands to this port. They follow the HTTP request line, so closing
  // the connection at that line keeps them from running.
  if (call.words.size() > 1 && call.words.back().starts_with("HTTP/"))
    return {.close = true, .verdict = Admin::Verdict::kMalformed};
  return call.line(protocol::kUnknownCommand);
}

// Returns the part of the request that Call::words is made from.
std::string_view text_of(const protocol::Request& request) {
  if (request.is<protocol::Flush>()) return {};
  if (request.is<protocol::Stats>()) return request.as<protocol::Stats>().arguments;
  const std::string_view line = request.as<protocol::Command>().line;
  return request.quiet ? line.substr(0, line.rfind("noreply")) : line;
}

}  // namespace

Admin::Reply Admin::run(const protocol::Request& request, size_t worker, int fd, Seconds now) {
  const Call call{
      sources_, control_, stats_, request, protocol::Tokens(text_of(request)), sources_.counters[worker],
      fd,       now};
  if (request.is<protocol::Stats>()) return admin::stats(call);
  if (request.is<protocol::Flush>()) return flush_all(call);
  return run_line(call);
}

// A binary request is recorded in its text form.
void Admin::audit(const protocol::Request& request, const net::Peer& peer, Fate fate) {
  if (const auto* flush = request.get_if<protocol::Flush>()) {
    const std::string line = flush->delay != 0 ? fmt::format("flush_all {}", flush->delay) : "flush_all";
    return audit_.record(protocol::Tokens(line), peer, fate);
  }
  const protocol::Tokens words(text_of(request));
  if (request.is<protocol::Command>() ||
      (request.dialect == protocol::Dialect::kBinary && words[0] == "takeover"))
    audit_.record(words, peer, fate);
}

void Admin::on_success(const protocol::Request& request, const net::Peer& peer) {
  const protocol::Tokens words(text_of(request));
  if (!request.is<protocol::Flush>() && !(request.is<protocol::Command>() && words[0] == "flush_all")) return;
  const Seconds now = sources_.clock.now();
  stats_.note_flush(peer, flush_time(request, words, now, sources_.clock).value_or(now) - now);
}

}  // namespace ringcache::admin
