#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/client.h"

namespace ringcache::client {

// The keys cannot be listed: the temporary file has failed, or the server has refused (see ListingRefused).
struct NoListing : std::runtime_error {
  using std::runtime_error::runtime_error;

  // Whether a later try may succeed.
  virtual bool is_temporary() const { return false; }
};
// The server has answered a dump with something other than keys. `what` gives the line.
struct ListingRefused : NoListing {
  using NoListing::NoListing;

  bool is_temporary() const override;
};

// A server's keys, dumped in one go to a private temporary file and read back from there. While memcached
// waits for a dump's reader it cannot grow its hash table, and 1.6.18 keeps some keys locked. The file keeps
// a slow consumer, such as a pager or a copy, from holding the server up.
//
// The file takes memory if it is on tmpfs or if no folder could be written. If it would then grow beyond
// `most_bytes_in_memory`, the keys are dumped several times, and each dump keeps those in the next range of
// hashes.
class KeyList {
 public:
  // Times are Unix times by the server's clock.
  struct Facts {
    int64_t expires_at = -1;  // never
    uint32_t last_access = 0;
    uint32_t size : 31 = 0;  // with the key and the server's header
    uint32_t fetched : 1 = 0;
  };
  struct Entry : Facts {
    std::string key;
  };

  struct Options {
    std::function<Client()> dial;
    // Returns whether a key is to be listed. It is called once for each key with `is_first_dump` set, and may
    // be called for the key again in later dumps.
    std::function<bool(const Entry&, bool is_first_dump)> wants;
    // Called while the server cannot begin a dump, for up to a minute.
    std::function<void()> on_busy = [] {};
    size_t most_bytes_in_memory = 256 * kMiB;
  };

  // Makes the first dump. Throws NoListing, and whatever the options' functions throw. Those functions are
  // kept for later dumps, so what they refer to must outlive the list.
  explicit KeyList(Options options);
  // Throws NoListing if there is no place for a list.
  static void check_temporary_file();

  // Returns the number of wanted keys that the first dump had.
  uint64_t size() const { return size_; }
  // Returns the next key, or nothing after the last. It throws as the constructor does, and may be called
  // again afterwards.
  std::optional<Entry> next();
  // Begins again at the first key. A list that took several dumps is dumped anew, so its keys may differ.
  void rewind();

 private:
  struct CloseFile {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  static constexpr uint64_t kHashes = uint64_t{1} << 32;

  void dump_next_range();
  void append(const Entry& entry);

  Options options_;
  std::unique_ptr<std::FILE, CloseFile> file_;
  uint64_t most_bytes_;
  uint64_t size_ = 0;
  uint64_t left_in_file_ = 0;
  uint64_t next_hash_ = 0;  // where the next range begins
  uint64_t range_ = kHashes;
};

}  // namespace ringcache::client
