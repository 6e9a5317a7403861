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
  // All that it takes to find a stub's value, without the shard's lock.
  struct Wanted {
    static Wanted of(const store::Item& stub) {
      return {stub.flash_location(), tiering::record_size_of(stub),
              stub.value_size() <= store::kLargestCopiedValue};
    }

    flash::Location location;
    size_t size;
    bool is_copied;  // into the reply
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
    // A value may have been moved or replaced since its fetch began.
    bool is_for(const store::Item& stub) const;
    // Once it is done. Empty unless the record is sound and is this stub's.
    std::optional<std::string_view> value_of(const store::Item& stub) const;
    // Once it is done: whether the device was not asked, because reads are paused.
    bool was_skipped() const;
    // Keeps the value in place.
    Pin pin() const;

   private:
    friend class Read;
    std::shared_ptr<Read> read_;
  };

  // What a request has of a stub's value.
  struct Value {
    // The request needs the value and cannot go on. It is to be fetched, unless it `is_late`.
    bool is_missing = false;
    bool is_late = false;
    // Null unless the value is at hand. The bytes lie in its buffer.
    const ValueFetch* fetch = nullptr;
    std::string_view bytes;
  };

  FlashReads(tiering::Tier& tier, store::Store& store, FileReader& files, size_t worker,
             SocketProbe probe = room_of_idle_socket);
  virtual ~FlashReads() = default;

  void set_time(Millis now) { now_ = now; }

  // Null unless the call has waited for flash.
  static const ValueFetch* fetch_of(const Call& call) {
    return call.awaited != nullptr ? dynamic_cast<const ValueFetch*>(&call.awaited->fetch) : nullptr;
  }
  // Takes the entry of a stub. A value that is damaged or gives a read error takes its item with it, which
  // leaves the entry empty. One that is only late is kept.
  Value value_for(const Call& call, store::Entry& entry);
  // Gives a stub its value back if that is read often and there is memory at once. Returns the effort.
  uint64_t recache(uint64_t hash, store::Entry& entry, std::string_view value);
  // For a read that has found no item. As in memcached, it counts here if the key's region was evicted.
  void count_miss(uint64_t hash);

  // For the request whose turn it is, behind `unsent` bytes of replies. Null if it has to wait for a buffer.
  std::unique_ptr<Fetch> fetch(const Wanted& wanted, int fd, size_t unsent);
  // For later requests, which leave half of the buffers to those.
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
