#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/mapping.h"
#include "base/mutex.h"
#include "base/relaxed.h"
#include "net/peer.h"

namespace ringcache::net {

struct ClientCounts {
  void operator+=(const ClientCounts& other);
  void operator-=(const ClientCounts& other);

  Counter requests;
  Counter bytes_read;
  Counter bytes_written;
  Counter errors;
};

struct ClientRow {
  std::string address;
  uint64_t connections = 0;
  ClientCounts counts{};
};

// What each address has asked of the server. Any thread may call it. A worker counts in an Account, without a
// lock and on a cache line of its own.
//
// An address is idle while it has no Account and no Opener remembers it, and only idle addresses are
// forgotten. Anyone can forge the sender of a datagram, so addresses that have only sent datagrams have a
// limit of their own, and never displace one that has connected.
class ClientTable {
  struct Share;
  struct Release {
    void operator()(Share* share) const;
  };

 public:
  // The table keeps up to this many idle addresses that have connected, and as many that have only sent
  // datagrams. Beyond that it forgets all but the busiest and the most recent.
  static constexpr size_t kMostIdle = 1024;
  static constexpr size_t kBusiestKept = 100;

  enum class Use : uint8_t { kConnection, kDatagrams };
  enum class Since : uint8_t { kStart, kReset };

  // The counts of one address on one worker. Only that worker's thread may write them. An Account must not
  // outlive the table.
  using Account = std::unique_ptr<Share, Release>;

  struct Query {
    size_t rows = 0;  // in all
    // This many of the rows go to the addresses with the most connections, and the rest to those with the
    // most requests.
    size_t by_connections = 0;
    Since since = Since::kStart;
  };
  struct Listing {
    std::vector<ClientRow> rows;  // by falling requests
    ClientRow rest{"other"};      // with Since::kReset, the forgotten addresses too
  };

  // Opens connections' accounts for one thread. It remembers the latest addresses for each worker, and their
  // accounts are opened and released without the table's lock. It must not outlive the table.
  class Opener {
   public:
    static constexpr size_t kAddressesPerWorker = 512;

    Opener(ClientTable& table, size_t workers) : table_(table), places_(workers * kAddressesPerWorker) {}
    Opener(const Opener&) = delete;
    Opener& operator=(const Opener&) = delete;
    ~Opener();

    Account open(const Peer& peer, size_t worker);

   private:
    struct Place {
      Peer::Host host;
      Share* share = nullptr;
    };

    ClientTable& table_;
    std::vector<Place> places_;
  };

  Account open(const Peer& peer, size_t worker, Use use);
  // Lists the top addresses. Those that have only sent datagrams get more than half of the rows only if too
  // few others are known.
  Listing list(const Query& query) const;
  void reset();

 private:
  struct Client {
    ClientCounts total(Since since) const;
    uint64_t connections() const;

    std::vector<std::unique_ptr<Share>> shares;
    ClientCounts closed;  // of shares that are gone
    ClientCounts at_reset;
    uint64_t last_release = 0;
    bool has_connected = false;
  };
  using Clients = std::map<Peer::Host, Client>;

  // One worker's accounts for one address and use.
  struct alignas(kCacheLine) Share : ClientCounts {
    Share(ClientTable& its_table, Client& its_client, size_t its_worker, Use its_use)
        : table(its_table), client(its_client), worker(static_cast<uint32_t>(its_worker)), use(its_use) {}

    ClientTable& table;
    Client& client;
    uint32_t worker;
    Use use;
    // The number of Accounts and Openers that refer to this share. It rises from 0 and falls to 0 only under
    // the table's lock.
    std::atomic<uint32_t> references = 0;
    uint32_t openers = 0;  // guarded by that lock
  };

  Share& add_reference(const Peer::Host& host, size_t worker, Use use) REQUIRES(mutex_);
  void drop_reference(Share& share) REQUIRES(mutex_);
  void drop_opener(Share* share) REQUIRES(mutex_);
  void release(Share& share);
  Client& find_or_add(const Peer::Host& host, Use use) REQUIRES(mutex_);
  void forget_some(bool has_connected) REQUIRES(mutex_);
  size_t& idle_count(bool has_connected) REQUIRES(mutex_) { return idle_counts_[has_connected ? 1 : 0]; }

  mutable Mutex mutex_;
  Clients clients_ GUARDED_BY(mutex_);
  std::array<size_t, 2> idle_counts_ GUARDED_BY(mutex_){};
  uint64_t releases_ GUARDED_BY(mutex_) = 0;
  ClientCounts forgotten_ GUARDED_BY(mutex_);  // since the reset
};

}  // namespace ringcache::net
