#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "base/clock.h"
#include "base/log.h"
#include "base/log_limiter.h"
#include "base/mapping.h"
#include "base/relaxed.h"
#include "net/client_table.h"
#include "net/request_timer.h"
#include "net/stranded_loans.h"

namespace ringcache::net {

// What a connection is doing, as `stats conns` tells it.
enum class Activity : uint8_t {
  kClosed,
  kAwaitingCommand,
  kReadingValue,
  kSwallowing,
  kServing,
  kWriting,
  kWatching
};

// One connection as other threads see it, at the index of its descriptor. It may close at any moment.
struct ConnectionNote {
  Relaxed<Activity> activity;
  Relaxed<uint16_t> endpoint;  // its index among the server's
  Relaxed<Seconds> last_active;
};

struct alignas(kCacheLine) WorkerCounters {
  Counter bytes_read;
  Counter bytes_written;
  Counter bytes_lent;     // of those, the ones that were sent without a copy
  Counter bytes_copied;   // and the rest
  Counter loans_refused;  // zero-copy sends that the kernel would not make
  Counter spins;          // times that work came while the worker had chosen to stay awake
  Counter yields;         // turns that ended with requests left
  Counter idle_kicks;     // connections closed for idle_timeout
  Counter stall_kicks;    // for leaving a large value half sent or half read
  Counter budget_kicks;   // for holding buffers when the budget was spent
  Counter tls_handshakes;
  Counter tls_handshake_errors;
  Counter tls_protocol_errors;  // after the handshake
  RequestTimes request_times;
};

struct alignas(kCacheLine) ListenerCounters {
  Counter accepted;
  Counter rejected;  // over the limit, or for want of a descriptor
  Counter pauses;    // times that it stopped accepting
  Relaxed<bool> accepting = true;
};

struct Limits {
  size_t workers = 1;
  size_t descriptors = 1024;  // every descriptor's number is below this
  size_t buffer_budget = 64 * kMiB;
  uint32_t requests_per_turn = 512;
  uint32_t busy_poll_microseconds = 0;  // how long a worker looks for more work before it sleeps
  // Whether SpinPolicy chooses that time when `busy_poll_microseconds` is 0.
  bool learns_to_poll = false;
  size_t least_zero_copy = 32 * kKiB;  // fewer bytes of values are cheaper to copy
  uint32_t stall_timeout = 60;         // seconds; 0: none
};

// The state that the listener and the workers share with each other, and with the code that reports stats.
struct Network {
  Network(const Limits& fixed_limits, const Clock& server_clock, const Log& server_log)
      : limits(fixed_limits),
        clock(server_clock),
        log(server_log),
        failures(server_log, server_clock),
        notes(limits.descriptors),
        workers(limits.workers),
        stranded_loans(limits.workers) {}

  const Limits limits;
  const Clock& clock;
  const Log& log;
  LogLimiter failures;
  MappedArray<ConnectionNote> notes;
  std::vector<WorkerCounters> workers;
  std::vector<StrandedLoans> stranded_loans;  // for each index, what its earlier workers have left
  // It is mutable because `stats reset` reaches it through a const Network.
  mutable ClientTable clients;

  // These three may change while serving.
  Relaxed<uint32_t> max_connections = 1024;
  Relaxed<uint32_t> idle_timeout = 0;  // seconds; 0: none
  Relaxed<bool> zero_copy = true;

  ListenerCounters listener;
  Relaxed<int> highest_descriptor = 0;  // no note beyond it is in use
  std::atomic<uint32_t> open_connections = 0;

  alignas(kCacheLine) std::atomic<int64_t> buffer_bytes = 0;  // held by connections; it lags a little
  Relaxed<Millis> memory_wanted_at = 0;                       // when a session last said kNeedsMemory
};

}  // namespace ringcache::net
