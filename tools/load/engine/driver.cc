#include "load/engine/driver.h"

#include <sys/prctl.h>

#include <algorithm>

#include "client/dialer.h"

namespace ringcache::load {
namespace {

constexpr Nanos kNever = INT64_MAX;
constexpr Nanos kCheckInterval = 50 * kMillisecond;  // for time-outs, redials and the stop flag

bool is_closed(const Link& link) { return !link.open; }

}  // namespace

Driver::Driver(const Plan& plan, size_t thread, std::span<Tally> tallies)
    : plan_(plan),
      context_{.workload = plan.workload,
               .dataset = plan.dataset,
               .random = Random(~mix(plan.workload.seed) + thread)},
      links_(plan, thread, context_, tallies) {
  const size_t servers = plan.testbed.servers.size();
  const size_t each = links_.all().size() / servers;
  for (size_t server = 0; server < servers; ++server) {
    const Share share{.server = server, .servers = servers, .thread = thread, .threads = plan.threads()};
    loads_.push_back({.share = share,
                      .traffic = Traffic(plan.traffic, plan.workload, plan.dataset, share),
                      .links = std::span(links_.all()).subspan(server * each, each),
                      .tally = tallies[server]});
  }
}

void Driver::run(Nanos start, const std::atomic<bool>& stop) {
  ::prctl(PR_SET_TIMERSLACK, 1);  // the default would wake this thread 50 us after a request is due
  context_.now = steady_now();
  context_.measure_from = start + plan_.warmup;
  if (plan_.duration > 0) end_ = context_.measure_from + plan_.duration;
  for (ServerLoad& load : loads_) {
    // Each share starts at its own offset, so that threads and servers with equal rates do not all send at
    // the same moments.
    const double phase = static_cast<double>(load.share.index()) / static_cast<double>(load.share.count());
    if (load.traffic.weight() > 0 && plan_.rate > 0)
      load.schedule = Schedule(start, static_cast<double>(plan_.rate) * load.traffic.weight(), phase);
  }

  Nanos next_check = context_.now + kCheckInterval;
  while (!stop.load(std::memory_order_relaxed) && !is_over()) {
    const Nanos next_due = ask();
    links_.exchange(plan_.testbed.spin ? 0 : std::min({next_due, next_check, end_}));
    if (context_.now < next_check) continue;
    expire_silent_links();
    notice_outages();
    redial();
    next_check = context_.now + kCheckInterval;
  }
  drain();
}

bool Driver::is_over() {
  if (context_.now >= end_) return true;
  // With no time limit, a run must not wait for a server that may never come back.
  const auto is_broken = [](const ServerLoad& load) {
    return load.tally.failures.total() > 0 && std::any_of(load.links.begin(), load.links.end(), is_closed);
  };
  if (plan_.duration == 0 && std::any_of(loads_.begin(), loads_.end(), is_broken)) return true;
  return std::all_of(loads_.begin(), loads_.end(),
                     [](const ServerLoad& load) { return load.traffic.finished(); });
}

// Makes the requests that can be made now. Returns the time at which the next one is due, or kNever if only a
// reply can lead to one.
Nanos Driver::ask() {
  // The loop goes by index, because asking and reopening add links to the list if they are not on it.
  for (size_t i = 0; i < links_.touched().size(); ++i) {
    Link& link = *links_.touched()[i];
    reconnect_if_due(link);
    if (plan_.rate == 0) ask_batch(link);
  }
  Nanos next_due = kNever;
  if (plan_.rate == 0) return next_due;
  for (ServerLoad& load : loads_) next_due = std::min(next_due, ask_due(load));
  return next_due;
}

bool Driver::is_due_to_reconnect(const Link& link) const {
  return plan_.workload.reconnect_after > 0 && link.asked >= plan_.workload.reconnect_after;
}

void Driver::reconnect_if_due(Link& link) {
  if (link.open && is_due_to_reconnect(link) && link.conversation.in_flight() == 0 && context_.now < end_)
    links_.reopen(link);
}

// The closed loop: a connection sends a whole batch, and the next when all of it has been answered.
void Driver::ask_batch(Link& link) {
  if (!link.open || link.conversation.in_flight() > 0) return;
  Traffic& traffic = loads_[link.server].traffic;
  for (uint32_t i = 0; i < plan_.workload.depth && !traffic.finished() && !is_due_to_reconnect(link); ++i) {
    links_.ask(link, traffic.next(), context_.now);
  }
}

Link* Driver::next_free_link(ServerLoad& load) {
  for (size_t tried = 0; tried < load.links.size(); ++tried) {
    if (++load.turn >= load.links.size()) load.turn = 0;
    Link& link = load.links[load.turn];
    if (link.open && link.conversation.in_flight() < plan_.workload.depth && !is_due_to_reconnect(link))
      return &link;
  }
  return nullptr;
}

// The open loop: a request that finds every connection full waits, and its latency runs meanwhile.
Nanos Driver::ask_due(ServerLoad& load) {
  for (; !load.traffic.finished() && load.schedule.due() < end_; load.schedule.advance()) {
    if (load.schedule.due() > context_.now) return load.schedule.due();
    Link* link = next_free_link(load);
    if (link == nullptr) break;
    links_.ask(*link, load.traffic.next(), load.schedule.due());
  }
  return kNever;
}

// Closes a link that has timed out. A server that has been silent on every connection counts as down,
// although it may still accept new ones.
void Driver::time_out(Link& link) {
  links_.time_out(link);
  ServerLoad& load = loads_[link.server];
  const Nanos silent_since = context_.now - plan_.dialer.timeout();
  const auto answers = [&](const Link& each) { return each.answered_at > silent_since; };
  if (load.down_since || std::any_of(load.links.begin(), load.links.end(), answers)) return;
  load.down_since = std::max(silent_since, load.up_since);
}

void Driver::expire_silent_links() {
  for (Link& link : links_.all()) {
    const bool silent = context_.now - link.heard_at > plan_.dialer.timeout();
    if (silent && link.conversation.in_flight() > 0) time_out(link);
  }
}

// A server with no connection left is down.
void Driver::notice_outages() {
  for (ServerLoad& load : loads_) {
    if (!load.down_since && std::all_of(load.links.begin(), load.links.end(), is_closed))
      load.down_since = context_.now;
  }
}

// Gives up the requests that were due before `until` and are still waiting. Returns how many.
uint64_t Driver::abandon_backlog(ServerLoad& load, Nanos until) {
  if (plan_.rate == 0 || load.traffic.finished()) return 0;
  return load.schedule.abandon(until, context_.now, load.tally.latency);
}

// Ends an outage, and counts the `backlog` of requests that came due meanwhile as lost. If those were sent
// late, they would pass for work that the server had done on time.
void Driver::end_outage(ServerLoad& load, Nanos at, uint64_t backlog) {
  load.tally.failures.lost_requests += load.traffic.skip(backlog);
  load.tally.outage += std::max<Nanos>(at - load.down_since.value_or(at), 0);
  load.down_since.reset();
  load.up_since = at;
}

// Reopens closed links. Connecting blocks the thread, so each server gets only one check interval at a time,
// and a server that was slow to fail is left alone for longer.
void Driver::redial() {
  if (plan_.duration == 0) return;
  for (ServerLoad& load : loads_) {
    const Nanos began = context_.now;
    for (Link& link : load.links) {
      if (link.open || context_.now < load.redial_at) continue;
      if (context_.now >= std::min(end_, began + kCheckInterval)) break;
      if (!links_.reopen(link)) {
        load.redial_at = context_.now + kCheckInterval + 4 * (context_.now - began);
      } else if (load.down_since) {
        const Nanos back = std::min(context_.now, end_);
        end_outage(load, back, abandon_backlog(load, back));
      }
    }
  }
}

bool Driver::any_in_flight() {
  return std::any_of(links_.all().begin(), links_.all().end(),
                     [](const Link& link) { return link.conversation.in_flight() > 0; });
}

// Waits for the last replies, and accounts for the requests that were never sent. A stall at the very end of
// a run must show in the figures as any other stall does.
void Driver::drain() {
  const Nanos stopped = std::min(context_.now, end_);
  const Nanos give_up = context_.now + plan_.dialer.timeout();
  while (any_in_flight() && context_.now < give_up) {
    links_.exchange(std::min(give_up, context_.now + kCheckInterval));
    expire_silent_links();
  }
  for (Link& link : links_.all()) {
    if (link.conversation.in_flight() > 0) time_out(link);
  }
  notice_outages();
  for (ServerLoad& load : loads_) {
    const uint64_t backlog = abandon_backlog(load, stopped);
    load.tally.unsent += backlog;
    if (load.down_since) end_outage(load, stopped, backlog);
  }
}

}  // namespace ringcache::load
