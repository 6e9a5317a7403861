#include "admin/listings.h"

#include <fmt/core.h>

#include "base/escape.h"
#include "protocol/base64.h"
#include "protocol/reply.h"

namespace ringcache::admin {
namespace {

using protocol::Request;

// Copies the fields of a request that a stats reply needs. The copy has no view into the input, so it can
// outlive the request.
Request lasting_copy(const Request& request) {
  return {.dialect = request.dialect,
          .opcode = request.opcode,
          .opaque = request.opaque,
          .body = protocol::Stats{}};
}

std::string_view state_name(net::Activity activity) {
  switch (activity) {
    case net::Activity::kAwaitingCommand: return "conn_waiting";
    case net::Activity::kReadingValue: return "conn_nread";
    case net::Activity::kSwallowing: return "conn_swallow";
    case net::Activity::kServing: return "conn_parse_cmd";
    case net::Activity::kWriting: return "conn_mwrite";
    case net::Activity::kWatching: return "conn_watch";
    case net::Activity::kClosed: break;
  }
  return "conn_closed";
}

// A streamed reply of bounded length. At a handover it is simply run to its end.
class Listing : public ReplyStream {
 public:
  bool ends_by_itself() const final { return true; }
  std::optional<uint64_t> interrupt(std::string& out) final {
    append_slices(out, SIZE_MAX);
    return std::nullopt;
  }
};

class ConnectionList final : public Listing {
 public:
  ConnectionList(const metrics::Sources& server, const Request& request, int asking_fd)
      : server_(server), request_(lasting_copy(request)), asking_fd_(asking_fd) {}

  Step next(std::string& out) override {
    constexpr size_t kSliceSize = 4 * kKiB;  // each connection costs a system call
    constexpr int kNotesPerSlice = 4096;
    if (next_fd_ == 0) add_listeners(out);
    const Seconds now = server_.clock.now();
    const int end = std::min(server_.net.highest_descriptor + 1, next_fd_ + kNotesPerSlice);
    while (next_fd_ < end && (next_fd_ == 0 || out.size() < kSliceSize)) add_connection(out, next_fd_++, now);
    if (next_fd_ <= server_.net.highest_descriptor) return Step::kMore;
    protocol::append_stats_end(out, request_);
    return Step::kDone;
  }

 private:
  void add(std::string& out, int fd, std::string_view name, std::string_view value) const {
    protocol::append_stat(out, request_, fmt::format("{}:{}", fd, name), value);
  }

  void add_listeners(std::string& out) {
    for (const net::Endpoint& endpoint : server_.endpoints) {
      const int fd = endpoint.socket.get();
      add(out, fd, "addr", listeners_.emplace_back(printable(net::local_address(fd))));
      add(out, fd, "state", endpoint.transport == net::Transport::kUdp ? "conn_read" : "conn_listening");
    }
  }

  void add_connection(std::string& out, int fd, Seconds now) const {
    const net::ConnectionNote note = server_.net.notes[fd];
    if (note.activity == net::Activity::kClosed) return;
    const std::string& listener = listeners_[note.endpoint];
    const bool is_unix = server_.endpoints[note.endpoint].transport == net::Transport::kUnix;
    const std::string peer = is_unix ? listener : printable(net::peer_address(fd));
    if (peer.empty()) return;  // it has just closed
    const bool asks = fd == asking_fd_;
    add(out, fd, "addr", peer);
    add(out, fd, "listen_addr", listener);
    add(out, fd, "state", state_name(asks ? net::Activity::kServing : note.activity.get()));
    add(out, fd, "secs_since_last_cmd",
        std::to_string(asks ? 0 : now - std::min<Seconds>(now, note.last_active)));
  }

  const metrics::Sources& server_;
  const Request request_;
  const int asking_fd_;
  std::vector<std::string> listeners_;  // the endpoints' addresses
  int next_fd_ = 0;
};

class PrefixList final : public Listing {
 public:
  PrefixList(const observe::PrefixCounts& prefixes, const Request& request)
      : prefixes_(prefixes), request_(lasting_copy(request)) {}

  Step next(std::string& out) override {
    constexpr size_t kSliceSize = 8 * kKiB;
    std::string lines;
    while (lines.size() < kSliceSize && (row_ = prefixes_.after(row_))) {
      const auto& [prefix, counts] = *row_;
      lines += fmt::format("PREFIX {} get {} hit {} set {} del {}\r\n",
                           protocol::is_plain_key(prefix) ? prefix : percent_encoded(prefix), counts.gets,
                           counts.hits, counts.sets, counts.deletes);
    }
    if (!row_) lines += "END\r\n";
    if (request_.dialect == protocol::Dialect::kBinary) {
      protocol::append_stat(out, request_, "detailed", lines);
      if (!row_) protocol::append_stats_end(out, request_);
    } else {
      out = std::move(lines);
    }
    return row_ ? Step::kMore : Step::kDone;
  }

 private:
  const observe::PrefixCounts& prefixes_;
  const Request request_;
  std::optional<observe::PrefixCounts::Row> row_;  // the last one listed
};

class RegionList final : public Listing {
 public:
  RegionList(const flash::RegionLog& log, const Request& request)
      : log_(log), request_(lasting_copy(request)) {}

  Step next(std::string& out) override {
    constexpr size_t kSliceSize = 8 * kKiB;
    for (; region_ < log_.layout().region_count(); ++region_) {
      if (out.size() >= kSliceSize) return Step::kMore;
      add(out, "version", log_.generation_of(region_));
      add(out, "bytes", log_.bytes_in(region_));
      add(out, "bucket", 0);
      add(out, "free_bucket", 0);
    }
    protocol::append_stats_end(out, request_);
    return Step::kDone;
  }

 private:
  void add(std::string& out, std::string_view name, uint64_t value) const {
    protocol::append_stat(out, request_, fmt::format("{}:{}", region_, name), std::to_string(value));
  }

  const flash::RegionLog& log_;
  const Request request_;
  size_t region_ = 0;
};

class FamilyList final : public Listing {
 public:
  FamilyList(const metrics::Sources& server, const metrics::Stats& stats, const Request& request,
             bool may_show_keys)
      : server_(server),
        stats_(stats),
        request_(lasting_copy(request)),
        may_show_keys_(may_show_keys),
        census_(server.observers.insight().families(), server.clock.now_ms()) {}

  Step next(std::string& out) override {
    constexpr int kStepsPerSlice = 8;
    const Seconds now = server_.clock.now();
    for (int step = 0; census_.step(now); ++step) {
      if (step == kStepsPerSlice) return Step::kMore;
    }
    // A reload may have removed the named families since the command was admitted. The census then has found
    // ones, whose names are parts of keys.
    if (census_.is_named() || may_show_keys_) {
      for (const auto& [name, value] : stats_.families(census_))
        protocol::append_stat(out, request_, name, value);
    }
    protocol::append_stats_end(out, request_);
    return Step::kDone;
  }

 private:
  const metrics::Sources& server_;
  const metrics::Stats& stats_;
  const Request request_;
  const bool may_show_keys_;
  observe::Families::Census census_;
};

}  // namespace

std::unique_ptr<ReplyStream> list_families(const metrics::Sources& server, const metrics::Stats& stats,
                                           const Request& request, bool may_show_keys) {
  return std::make_unique<FamilyList>(server, stats, request, may_show_keys);
}

std::unique_ptr<ReplyStream> list_regions(const flash::RegionLog& log, const Request& request) {
  return std::make_unique<RegionList>(log, request);
}

std::unique_ptr<ReplyStream> list_connections(const metrics::Sources& server, const Request& request,
                                              int asking_fd) {
  return std::make_unique<ConnectionList>(server, request, asking_fd);
}

std::unique_ptr<ReplyStream> list_prefixes(const observe::PrefixCounts& prefixes, const Request& request) {
  return std::make_unique<PrefixList>(prefixes, request);
}

}  // namespace ringcache::admin
