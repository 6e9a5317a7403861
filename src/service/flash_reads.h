#pragma once

#include "base/file_reader.h"
#include "service/call.h"
#include "service/read_buffers.h"
#include "tiering/record_size.h"
#include "tiering/tier.h"

namespace ringcache::service {

// One worker's reads of values that are on flash. It must outlive its fetches and its FileReader.
class FlashReads final : public Source {
  class Read;

 public:
  // A copy of what is needed to read a stub's value after the shard's lock has been released.
  struct Wanted {
    static Wanted of(const store::Item& stub) {
      return {stub.flash_location(), tiering::record_size_of(stub),
              stub.value_size() <= store::kLargestCopiedValue};
    }

    flash::Location location;
    size_t size;
    bool is_copied;  // whether the value is small enough to be copied into the reply
  };

  class ValueFetch final : public Fetch {
   public:
    explicit ValueFetch(std::shared_ptr<Read> read);
    ValueFetch(const ValueFetch&) = delete;
    ValueFetch& operator=(const ValueFetch&) = delete;
    ~ValueFetch() override;

    size_t bytes() const override;
    Millis timeout() const override { return tiering::Tier::kReadTimeout; }
    bool reads_flash() const override { return true; }
    // Whether this fetch reads the place where the stub's value lies now. The value may have been moved or
    // replaced since the fetch began.
    bool is_for(const store::Item& stub) const;
    // Returns the value, or nothing if the record is damaged or belongs to another key. The fetch must be
    // done, and be for this stub.
    std::optional<std::string_view> value_of(const store::Item& stub) const;
    // Whether the fetch has ended without asking the device, because reads are paused.
    bool was_skipped() const;
    // Returns a pin that keeps the value's buffer alive, even after this fetch is destroyed.
    Pin pin() const;

   private:
    friend class Read;
    std::shared_ptr<Read> read_;
  };

  // The state of a stub's value for one request.
  struct Value {
    // `is_missing` means that the request needs the value and does not have it. The value is then to be
    // fetched, unless `is_late` says that a fetch has timed out or reads are paused.
    bool is_missing = false;
    bool is_late = false;
    // `fetch` is null unless the value has been read. `bytes` points into that fetch's buffer.
    const ValueFetch* fetch = nullptr;
    std::string_view bytes;
  };

  FlashReads(tiering::Tier& tier, store::Store& store, FileReader& files, size_t worker,
             SocketProbe probe = room_of_idle_socket);
  virtual ~FlashReads() = default;

  void set_time(Millis now) { now_ = now; }

  // Returns the read of flash that the call has waited for, or null if it has waited for none.
  static const ValueFetch* fetch_of(const Call& call) {
    return call.awaited != nullptr ? dynamic_cast<const ValueFetch*>(&call.awaited->fetch) : nullptr;
  }
  // Finds out whether the call has the value that it needs of the stub in `entry`. If the value is damaged or
  // its read has failed, this removes the item and leaves `entry` empty. An item whose value is only late is
  // kept.
  Value value_for(const Call& call, store::Entry& entry);
  // Puts a stub's value back into memory, if it is read often and memory can be had without waiting. Returns
  // the work, as in Result::effort.
  uint64_t recache(uint64_t hash, store::Entry& entry, std::string_view value);
  // Call this for a read that has found no item. As in memcached, the read counts as a miss of flash if the
  // key was evicted with its region.
  void count_miss(uint64_t hash);

  // Starts a read for the request whose turn it is. `unsent` is the size of the connection's earlier replies
  // that are not yet in the socket. Returns null if the request has to wait for a buffer.
  std::unique_ptr<Fetch> fetch(const Wanted& wanted, int fd, size_t unsent);
  // Starts a read ahead of its request's turn. Such reads use at most half of the buffers, and leave the rest
  // to requests whose turn has come.
  std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) override;

 private:
  static bool needs_value(const protocol::Request& request, const store::Item& stub);
  std::unique_ptr<Fetch> fetch(const Wanted& wanted, ReadBuffers::Urgency urgency, int fd, size_t unsent);

  tiering::Tier& tier_;
  store::Store& store_;
  FileReader& files_;
  const size_t worker_;
  tiering::ReadCounters& counters_;
  Millis now_ = 0;
  ReadBuffers buffers_;
};

}  // namespace ringcache::service
