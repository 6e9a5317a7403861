#include "load/engine/links.h"

#include <array>
#include <system_error>

#include "base/readable.h"
#include "client/dialer.h"

namespace ringcache::load {

Links::Links(const Plan& plan, size_t thread, Conversation::Context& context, std::span<Tally> tallies)
    : plan_(plan), context_(context), tallies_(tallies) {
  for (const client::Address& server : plan.testbed.servers) server_names_.push_back(server.name());
  for (size_t server = 0; server < server_names_.size(); ++server) {
    for (size_t i = thread; i < plan.workload.connections; i += plan.threads()) {
      links_.push_back(
          {links_.size(), server, Conversation(context, tallies[server], server_names_[server])});
    }
  }
  make_loop();
  for (Link& link : links_) open(link);
}

void Links::make_loop() {
  try {
    if (plan_.testbed.io != IoBackend::kEpoll) loop_ = make_uring_loop(links_.size());
  } catch (const std::system_error& error) {
    if (plan_.testbed.io == IoBackend::kIoUring) throw;
    fallback_reason_ = error.what();
  }
  if (!loop_) loop_ = make_epoll_loop(links_.size());
}

void Links::open(Link& link) {
  client::Connection::Parts parts = plan_.dial(link.server).release();
  loop_->attach(link.slot, std::move(parts.socket));
  link.tls = std::move(parts.tls);
  link.open = true;
  link.asked = 0;
  touch(link);
}

void Links::close(Link& link) {
  if (!link.open) return;
  loop_->detach(link.slot);
  link.conversation.reset();
  link.open = false;
}

bool Links::reopen(Link& link) {
  const bool was_sound = link.open;
  close(link);
  try {
    open(link);
  } catch (const std::runtime_error& error) {
    if (was_sound) ++tallies_[link.server].failures.lost_connections;
    tallies_[link.server].explain(error.what());
  }
  on_wake();
  return link.open;
}

void Links::drop(Link& link) {
  tallies_[link.server].failures.lost_requests += link.conversation.in_flight();
  close(link);
}

void Links::lose(Link& link, std::string_view why) {
  ++tallies_[link.server].failures.lost_connections;
  tallies_[link.server].explain(server_names_[link.server], why);
  drop(link);
}

void Links::time_out(Link& link) {
  tallies_[link.server].failures.timeouts += link.conversation.in_flight();
  tallies_[link.server].explain(server_names_[link.server],
                                "no reply within " + short_time(static_cast<double>(plan_.dialer.timeout())));
  close(link);
}

void Links::touch(Link& link) {
  if (!std::exchange(link.touched, true)) touched_.push_back(&link);
}

void Links::ask(Link& link, std::span<const Step> request, Nanos due) {
  if (link.conversation.in_flight() == 0) link.heard_at = context_.now;
  link.conversation.ask(request, due);
  ++link.asked;
  touch(link);
}

void Links::flush(Link& link) {
  Buffer& output = link.conversation.output();
  if (output.empty()) return;
  if (link.tls) {
    link.tls->encrypt(output.view());
    output.clear();
    output.append(link.tls->take_output());
  }
  tallies_[link.server].work.bytes_sent += output.view().size();
  loop_->send(link.slot, output);
}

void Links::exchange(Nanos deadline) {
  for (Link* link : touched_) {
    link->touched = false;
    flush(*link);
  }
  touched_.clear();
  loop_->wait(deadline, *this);
}

void Links::on_wake() { context_.now = steady_now(); }

bool Links::receive_encrypted(Link& link, std::string_view bytes) {
  std::array<char, 16 * kKiB> space;
  link.tls->receive(bytes);
  while (!(bytes = link.tls->decrypt(space)).empty()) {
    if (!link.conversation.receive(bytes)) return false;
  }
  return true;
}

void Links::on_bytes(size_t slot, std::string_view bytes) {
  Link& link = links_[slot];
  link.heard_at = link.answered_at = context_.now;
  tallies_[link.server].work.bytes_received += bytes.size();
  touch(link);
  try {
    if (!(link.tls ? receive_encrypted(link, bytes) : link.conversation.receive(bytes))) drop(link);
  } catch (const std::runtime_error& error) {
    lose(link, error.what());
  }
}

void Links::on_lost(size_t slot, int error) {
  lose(links_[slot],
       error == 0 ? "the server closed the connection" : std::generic_category().message(error));
}

}  // namespace ringcache::load
