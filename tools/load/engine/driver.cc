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
  const size_t servers = plan.rig.servers.size();
  const size_t each = links_.all().size() / servers;
  for (size_t server = 0; server < servers; ++server) {
    const Share share{.server = server, .servers = servers, .thread = thread, .threads = plan.threads()};
    lanes_.push_back({.share = share,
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
  for (Lane& lane : lanes_) {
    if (plan_.rate > 0) lane.schedule = Schedule(start, plan_.rate, lane.share.index(), lane.share.count());
  }

  Nanos next_check = context_.now + kCheckInterval;
  while (!stop.load(std::memory_order_relaxed) && !is_over()) {
    const Nanos next_due = ask();
    links_.exchange(plan_.rig.spin ? 0 : std::min({next_due, next_check, end_}));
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
  const auto is_broken = [](const Lane& lane) {
    return lane.tally.failures.total() > 0 && std::any_of(lane.links.begin(), lane.links.end(), is_closed);
  };
  if (plan_.duration == 0 && std::any_of(lanes_.begin(), lanes_.end(), is_broken)) return true;
  return std::all_of(lanes_.begin(), lanes_.end(), [](const Lane& lane) { return lane.traffic.finished(); });
}

// Returns when there will next be something to ask, replies apart.
Nanos Driver::ask() {
  // By index: asking and reopening touch links, though only ones that are on the list already.
  for (size_t i = 0; i < links_.touched().size(); ++i) {
    Link& link = *links_.touched()[i];
    replace_if_worn(link);
    if (plan_.rate == 0) ask_batch(link);
  }
  Nanos next_due = kNever;
  if (plan_.rate == 0) return next_due;
  for (Lane& lane : lanes_) next_due = std::min(next_due, ask_due(lane));
  return next_due;
}

bool Driver::is_worn(const Link& link) const {
  return plan_.workload.reconnect_after > 0 && link.asked >= plan_.workload.reconnect_after;
}

void Driver::replace_if_worn(Link& link) {
  if (link.open && is_worn(link) && link.conversation.in_flight() == 0 && context_.now < end_)
    links_.reopen(link);
}

// The closed loop: a connection sends a whole batch, and the next when all of it has been answered.
void Driver::ask_batch(Link& link) {
  if (!link.open || link.conversation.in_flight() > 0) return;
  Traffic& traffic = lanes_[link.server].traffic;
  for (uint32_t i = 0; i < plan_.workload.depth && !traffic.finished() && !is_worn(link); ++i) {
    links_.ask(link, traffic.next(), context_.now);
  }
}

Link* Driver::next_free_link(Lane& lane) {
  for (size_t tried = 0; tried < lane.links.size(); ++tried) {
    if (++lane.turn >= lane.links.size()) lane.turn = 0;
    Link& link = lane.links[lane.turn];
    if (link.open && link.conversation.in_flight() < plan_.workload.depth && !is_worn(link)) return &link;
  }
  return nullptr;
}

// The open loop: a request that finds every connection full waits, and its latency runs meanwhile.
Nanos Driver::ask_due(Lane& lane) {
  for (; !lane.traffic.finished() && lane.schedule.due() < end_; lane.schedule.advance()) {
    if (lane.schedule.due() > context_.now) return lane.schedule.due();
    Link* link = next_free_link(lane);
    if (link == nullptr) break;
    links_.ask(*link, lane.traffic.next(), lane.schedule.due());
  }
  return kNever;
}

// A server that is silent on every connection is down too, though it may still accept new ones.
void Driver::time_out(Link& link) {
  links_.time_out(link);
  Lane& lane = lanes_[link.server];
  const Nanos silent_since = context_.now - plan_.dialer.timeout();
  const auto answers = [&](const Link& each) { return each.answered_at > silent_since; };
  if (lane.down_since || std::any_of(lane.links.begin(), lane.links.end(), answers)) return;
  lane.down_since = std::max(silent_since, lane.up_since);
}

void Driver::expire_silent_links() {
  for (Link& link : links_.all()) {
    const bool silent = context_.now - link.heard_at > plan_.dialer.timeout();
    if (silent && link.conversation.in_flight() > 0) time_out(link);
  }
}

// A server with no connection left is down.
void Driver::notice_outages() {
  for (Lane& lane : lanes_) {
    if (!lane.down_since && std::all_of(lane.links.begin(), lane.links.end(), is_closed))
      lane.down_since = context_.now;
  }
}

// Gives up the requests that were due before `until` and are still waiting. Returns how many.
uint64_t Driver::abandon_backlog(Lane& lane, Nanos until) {
  if (plan_.rate == 0 || lane.traffic.finished()) return 0;
  return lane.schedule.abandon(until, context_.now, lane.tally.latency);
}

// The backlog has failed. Sent late, it would pass for work that the server had done.
void Driver::end_outage(Lane& lane, Nanos at, uint64_t backlog) {
  lane.tally.failures.lost_requests += lane.traffic.skip(backlog);
  lane.tally.outage += std::max<Nanos>(at - lane.down_since.value_or(at), 0);
  lane.down_since.reset();
  lane.up_since = at;
}

// Dialling blocks the thread. So a round stops when its time is up, and a server that was slow to fail is
// left alone for longer.
void Driver::redial() {
  if (plan_.duration == 0) return;
  for (Lane& lane : lanes_) {
    const Nanos began = context_.now;
    for (Link& link : lane.links) {
      if (link.open || context_.now < lane.redial_at) continue;
      if (context_.now >= std::min(end_, began + kCheckInterval)) break;
      if (!links_.reopen(link)) {
        lane.redial_at = context_.now + kCheckInterval + 4 * (context_.now - began);
      } else if (lane.down_since) {
        const Nanos back = std::min(context_.now, end_);
        end_outage(lane, back, abandon_backlog(lane, back));
      }
    }
  }
}

bool Driver::any_in_flight() {
  return std::any_of(links_.all().begin(), links_.all().end(),
                     [](const Link& link) { return link.conversation.in_flight() > 0; });
}

// A stall at the very end must show as any other does, in requests both sent and unsent.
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
  for (Lane& lane : lanes_) {
    const uint64_t backlog = abandon_backlog(lane, stopped);
    lane.tally.unsent += backlog;
    if (lane.down_since) end_outage(lane, stopped, backlog);
  }
}

}  // namespace ringcache::load
