#pragma once

#include "base/file_reader.h"
#include "service/read_buffers.h"
#include "service/source.h"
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
    bool is_of_flash() const override { return true; }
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

  FlashReads(tiering::Tier& tier, store::Store& store, FileReader& files, size_t worker,
             SocketProbe probe = room_of_idle_socket);
  virtual ~FlashReads() = default;

  void set_time(Millis now) { now_ = now; }
  tiering::ReadCounters& counters() { return counters_; }
  bool should_recache(uint64_t hash, size_t size) { return tier_.should_recache(hash, size); }
  void note_timeout();
  // For a read that has found no item. As in memcached, it counts here if the key's region was evicted.
  void note_miss(uint64_t hash);

  static bool needs_value(const protocol::Request& request, const store::Item& stub);
  // For the request whose turn it is, behind `unsent` bytes of replies. Null if it has to wait for a buffer.
  std::unique_ptr<Fetch> fetch(const Wanted& wanted, int fd, size_t unsent);
  // For later requests, which leave half of the buffers to those.
  std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) override;

 private:
  std::unique_ptr<Fetch> fetch(const Wanted& wanted, ReadBuffers::Urgency urgency, int fd, size_t unsent);

  tiering::Tier& tier_;
  store::Store& store_;
  FileReader& files_;
  tiering::ReadCounters& counters_;
  Millis now_ = 0;
  ReadBuffers buffers_;
};

}  // namespace ringcache::service
