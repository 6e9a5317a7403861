#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "client/tls.h"
#include "load/engine/conversation.h"
#include "load/engine/loop.h"
#include "load/plan.h"

namespace ringcache::load {

// One of a thread's connections. The link stays when its connection is closed and replaced.
struct Link {
  size_t slot;
  size_t server;
  Conversation conversation;
  std::unique_ptr<client::TlsSession> tls;
  bool open = false;
  bool touched = false;
  Nanos heard_at = 0;     // when bytes last came, or the wait for them began
  Nanos answered_at = 0;  // when bytes last came
  uint64_t asked = 0;     // requests since it opened
};

// A thread's connections: joins each conversation to its socket, through TLS if need be, and counts the
// connections that fail.
class Links final : private Loop::Handler {
 public:
  // Opens this thread's share of the connections to every server, each of which has a tally. Throws if
  // one fails.
  Links(const Plan& plan, size_t thread, Conversation::Context& context, std::span<Tally> tallies);

  std::vector<Link>& all() { return links_; }
  std::string_view backend() const { return loop_->name(); }
  // Returns why io_uring was tried and could not be used, or an empty string.
  const std::string& fallback_reason() const { return fallback_reason_; }

  void ask(Link& link, std::span<const Step> request, Nanos due);
  // Sends all that has been asked, then handles replies. The context's time is up to date afterwards.
  void exchange(Nanos deadline);
  // The links on which something has happened since the last exchange began.
  const std::vector<Link*>& touched() const { return touched_; }

  // Replaces the link's connection. Returns false if the server cannot be reached.
  bool reopen(Link& link);
  // Closes the link, and counts its requests in flight as timeouts.
  void time_out(Link& link);

 private:
  void on_wake() override;
  void on_bytes(size_t slot, std::string_view bytes) override;
  void on_lost(size_t slot, int error) override;

  void make_loop();
  void open(Link& link);
  void close(Link& link);
  void drop(Link& link);
  void lose(Link& link, std::string_view why);
  void touch(Link& link);
  void flush(Link& link);
  bool receive_encrypted(Link& link, std::string_view bytes);

  const Plan& plan_;
  Conversation::Context& context_;
  std::span<Tally> tallies_;
  std::vector<std::string> server_names_;
  std::vector<Link> links_;
  std::vector<Link*> touched_;
  std::unique_ptr<Loop> loop_;
  std::string fallback_reason_;
};

}  // namespace ringcache::load
