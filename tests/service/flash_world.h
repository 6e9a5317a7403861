#pragma once

#include <map>

#include "flash/memory_device.h"
#include "net/sim/simulation.h"
#include "service/cache.h"

namespace ringcache::sim {

// A server with a flash tier in memory. Nothing moves, and no read ends, unless the test says so.
struct FlashWorld {
  struct Setup {
    size_t memory = 8 * kMiB;
    size_t flash = 25 * kMiB;
    bool evictions = true;
    bool cas = true;
    int write_error = 0;
    size_t files = 1;  // each of the size `flash`
  };

  explicit FlashWorld(const Setup& setup, const tiering::Options& options = {},
                      const net::Limits& limits = {})
      : stage(limits),
        log(devices.make(std::vector(setup.files, setup.flash), setup.write_error), kMiB, 7, stage.clock),
        cache(stage.shared,
              {.memory_limit = setup.memory,
               .evictions = setup.evictions,
               .cas = setup.cas,
               .flash_largest_value = log.layout().largest_value()},
              nullptr, service::Cache::Flash{log, devices, options, [this](int fd) { return sockets[fd]; }}) {
  }
  FlashWorld(const FlashWorld&) = delete;
  FlashWorld& operator=(const FlashWorld&) = delete;
  ~FlashWorld() { devices.drop_all(); }

  tiering::Tier& tier() { return cache.tier(); }
  const tiering::ReadCounters& reads() { return tier().read_counters(0); }
  store::Usage usage() { return cache.store().usage(stage.clock.now()); }
  void pass(Millis time) {
    stage.clock.advance(time);
    cache.service().wake(stage.clock.now_ms());
  }
  // The whole server stands still for this long.
  void hold_up(Millis time) {
    cache.service().on_pause(time);
    pass(time);
    tier().check_health();
  }
  void let_tier_work() {
    for (int steps = 0; tier().step(); ++steps) expect(steps < 1'000'000, "the tier spins");
  }

  int last_fd = 0;
  // The room of each idle socket. None is idle unless a test says so.
  std::map<int, std::optional<size_t>> sockets;
  Stage stage;
  MemoryDevices devices;
  flash::RegionLog log;
  service::Cache cache;
};

// One connection, with no socket.
class Client {
 public:
  explicit Client(FlashWorld& world)
      : world_(world), session_(world.cache.service().open(++world.last_fd, 0)) {}

  void send(std::string requests) {
    input_ = std::move(requests);
    unread_ = input_;
  }
  // Returns what it is told now. It is done if `is_waiting` is false.
  std::string proceed() {
    std::string told;
    do {
      replies_.begin(64 * kKiB);
      net::Turn turn{replies_, 512};
      progress_ = session_->serve(unread_, turn);
      for (const iovec& piece : replies_.pieces(replies_.end()))
        told.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
      replies_.clear();
    } while (progress_ == net::Progress::kHasMore);
    return told;
  }
  bool is_waiting() const { return progress_ != net::Progress::kNeedsInput; }

  // With a device and a tier that answer in no time.
  std::string ask(std::string requests) {
    send(std::move(requests));
    std::string told = proceed();
    for (int tries = 0; is_waiting(); ++tries) {
      expect(tries < 1000, "a request waits though the tier is at work");
      world_.devices.finish_all();
      world_.let_tier_work();
      told += proceed();
    }
    return told;
  }

 private:
  FlashWorld& world_;
  ReplyBuffer replies_{64 * kKiB};
  std::unique_ptr<net::Session> session_;
  std::string input_;
  std::string_view unread_;
  net::Progress progress_ = net::Progress::kNeedsInput;
};

}  // namespace ringcache::sim
