#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/client.h"

namespace ringcache::client {

// There is no list, because it cannot be kept or because of what follows.
struct NoListing : std::runtime_error {
  using std::runtime_error::runtime_error;

  // Whether a later try may succeed.
  virtual bool is_temporary() const { return false; }
};
// The text is the line with which the server has answered.
struct ListingRefused : NoListing {
  using NoListing::NoListing;

  bool is_temporary() const override;
};

// A server's keys, dumped in one go to a private temporary file and read back from there. While memcached
// waits for a dump's reader it cannot grow its hash table, and 1.6.18 keeps some keys locked. So a pager or a
// slow copy must never be that reader.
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

  // Takes the keys for which `wants` is true. `on_busy` is called while the server cannot begin, for up to a
  // minute. Either may throw.
  KeyList(
      const std::function<Client()>& dial, const std::function<bool(const Entry&)>& wants,
      const std::function<void()>& on_busy = [] {});

  uint64_t size() const { return size_; }
  // Empty after the last.
  std::optional<Entry> next();

 private:
  struct CloseFile {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  void append(const Entry& entry);

  std::unique_ptr<std::FILE, CloseFile> file_;
  uint64_t size_ = 0;
  uint64_t taken_ = 0;
};

}  // namespace ringcache::client
