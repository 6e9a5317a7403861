#include "net/sim/simulation.h"

#include "net/loop/uring_loop.h"

namespace ringcache::sim {
namespace {

constexpr uint16_t kPlainEndpoint = 0;
constexpr uint16_t kTlsEndpoint = 1;
constexpr uint32_t kFewPeers = 4;
// So many system calls in a row, with no byte moved and no sleep, are a spin.
constexpr uint64_t kMostIdleEnters = 20'000;

}  // namespace

// The worker logs each connection that it closes for the budget, which is when the most is held.
Stage::Stage(const net::Limits& limits)
    : log([this](std::string_view) {
        most_buffer_bytes = std::max<int64_t>(most_buffer_bytes, shared.buffer_bytes);
      }),
      shared(limits, clock, log) {
  log.set_verbosity(1);
}

Simulation::Simulation(Stage& stage, net::Service& service, Dice& dice, const Machine& machine)
    : stage_(stage), service_(service), dice_(dice), machine_(machine), endpoints_(2) {
  endpoints_[kTlsEndpoint].start_tls = [this] { return tls_->server(); };
  make_worker();
  worker_->start();
}

void Simulation::make_worker() {
  auto kernel = std::make_unique<FakeKernel>(machine_, dice_, tally_,
                                             [this](Millis timeout) { return meanwhile(timeout); });
  if (kernel_ != nullptr) kernel->inherit(*kernel_);
  kernel_ = kernel.get();
  worker_ = std::make_unique<net::Worker>(0, stage_.shared, endpoints_,
                                          std::make_unique<net::UringLoop>(std::move(kernel)), service_);
}

void Simulation::hand_over() {
  hands_over_ = true;
  worker_->stop_and_detach();
  worker_->finish();
  hands_over_ = false;
  std::vector<net::DetachedConnection> detached = worker_->take_detached();
  expect(stage_.shared.open_connections == 0, "a detached connection is still counted");
  expect(stage_.shared.buffer_bytes == 0, "a detached connection's buffers are still counted");
  make_worker();
  for (net::DetachedConnection& connection : detached) {
    tally_.detached_input += connection.input.size();
    tally_.detached_output += connection.output.size();
    worker_->adopt(std::move(connection));
  }
  worker_->start();
}

Peer& Simulation::connect(Script script, const Manner& manner) {
  if (manner.tls && !tls_) tls_.emplace();
  Peer& peer = peers_.emplace_back(std::move(script), manner, manner.tls ? tls_->client() : nullptr);
  net::Arrival arrival{kernel_->accept(peer.socket()), manner.tls ? kTlsEndpoint : kPlainEndpoint};
  if (manner.is_remote) {
    const sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(0xc0000201)}};
    std::memcpy(arrival.peer.address(), &address, sizeof address);
  }
  ++stage_.shared.open_connections;
  expect(worker_->offer(arrival), "the worker's queue is full");
  return peer;
}

void Simulation::run_for(Millis time, const std::function<void()>& inspect) {
  end_ = stage_.clock.now_ms() + time;
  inspect_ = inspect;
  for (ended_ = false; !ended_;) {
    if (handovers_left_ != 0 && dice_.one_in(handover_chance_)) {
      --handovers_left_;
      hand_over();
    }
    worker_->step();
  }
}

Millis Simulation::meanwhile(Millis timeout) {
  stage_.most_buffer_bytes = std::max<int64_t>(stage_.most_buffer_bytes, stage_.shared.buffer_bytes);
  if (std::exchange(bytes_seen_, tally_.bytes_moved) != tally_.bytes_moved || timeout != 0) {
    enters_seen_ = tally_.enters;
  }
  expect(tally_.enters - enters_seen_ < kMostIdleEnters, "the worker spins");
  if (timeout == 0) {
    if (dice_.one_in(200)) stage_.clock.advance(1);
    for (size_t acts = dice_.below(4); acts > 0; --acts) let_someone_act();
    return 0;
  }
  if (let_someone_act() || (arrive_ && arrive_())) return timeout;
  const Millis left = std::max<Millis>(end_ - stage_.clock.now_ms(), 0);
  expect(timeout > 0 || !hands_over_, "a handover waits without a bound");
  if (timeout > 0 && (timeout <= left || hands_over_)) {
    stage_.clock.advance(timeout);
    return 0;
  }
  stage_.clock.advance(left);
  last_timeout_ = timeout;
  if (inspect_) inspect_();
  ended_ = true;
  return 0;
}

bool Simulation::let_someone_act() {
  // Most newcomers follow on the heels of a close, to get its descriptor and its slot.
  const uint32_t open = stage_.shared.open_connections;
  const bool someone_left = std::exchange(open_seen_, open) > open;
  if (arrive_ && (someone_left || dice_.one_in(open < kFewPeers ? 10 : 500)) && arrive_()) return true;
  const size_t first = dice_.next() >> 1;
  for (size_t i = 0; i < peers_.size(); ++i) {
    if (peers_[(first + i) % peers_.size()].act(dice_)) return true;
  }
  return false;
}

void Simulation::finish(const std::function<void()>& inspect) {
  for (Peer& peer : peers_) peer.reset();
  handovers_left_ = 0;
  run_for(5000, [&] {
    kernel_->expect_all_returned();
    expect(stage_.shared.open_connections == 0, "a connection is still counted");
    expect(stage_.shared.buffer_bytes == 0, "buffers are still counted");
    expect(last_timeout_ == net::IoLoop::kForever || stage_.shared.idle_timeout != 0,
           "the worker keeps waking");
    if (inspect) inspect();
  });
}

Manner Simulation::random_manner(const Script& script, bool with_tls) {
  size_t reply_bytes = 1;
  for (const Script::Reply& reply : script.replies) reply_bytes += reply.bytes.size();
  Manner manner{.window = dice_.pick<size_t>({700, 16 * kKiB, 256 * kKiB, 2 * kMiB}),
                .half_closes = dice_.one_in(2),
                .tls = with_tls && !dice_.one_in(4),
                .is_remote = !dice_.one_in(3)};
  switch (dice_.below(8)) {
    case 0: manner.writes_up_to = dice_.below(script.requests.size() + 1); break;
    case 1: manner.reads_up_to = dice_.size(reply_bytes) - 1; break;
    case 2:
    case 3: manner.resets_after = dice_.below(script.requests.size() + reply_bytes); break;
    case 4:
    case 5:
      manner.burst = (script.requests.size() + reply_bytes) / dice_.pick<size_t>({2, 5, 20}) + 1000;
      manner.writes_up_to = manner.reads_up_to = manner.burst;
      manner.half_closes = false;
      break;
    default: break;
  }
  return manner;
}

void Simulation::run_crowd(size_t count, const std::function<Script(size_t)>& write_script, bool with_tls,
                           Millis longest_pause) {
  arrive_ = [&] {
    if (peers_.size() == count) return false;
    Script script = write_script(peers_.size());
    const Manner manner = random_manner(script, with_tls);
    connect(std::move(script), manner);
    return true;
  };
  // Long enough for every bad peer in turn to be dropped for holding memory that others wait for. Slow peers
  // pause for nearly as long as they may.
  const Millis pause = std::min<Millis>(longest_pause, stage_.shared.limits.stall_timeout == 2 ? 1900 : 4900);
  for (Millis time = 0; time < static_cast<Millis>(count + 20) * 6000; time += pause) {
    run_for(pause);
    for (Peer& peer : peers_) peer.resume();
  }
  run_for(0, [&] {
    for (const Peer& peer : peers_) {
      if (!peer.manner.is_good()) continue;
      if (peer.manner.tls && handover_chance_ != 0 && peer.is_closed()) {
        expect(peer.saw_tls_goodbye() || peer.written() == 0, "a TLS peer was closed without a goodbye");
        continue;
      }
      expect(peer.is_closed() || peer.is_answered(), "a good peer was left waiting");
      expect(peer.is_closed() || !peer.asks_to_close(), "a peer that has finished was not closed");
      const bool ended_well = peer.asks_to_close() && (!peer.manner.tls || peer.saw_tls_goodbye());
      expect(peer.is_answered() && (!peer.is_closed() || ended_well), "a good peer was cut off");
    }
  });
  arrive_ = nullptr;
}

}  // namespace ringcache::sim
