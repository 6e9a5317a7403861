#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "ctl/server.h"

namespace ringcache::ctl {

// A server's keys, dumped in one go to a private temporary file and read back from there. memcached cannot
// grow its hash table while it waits for a dump's reader, so a pager or a slow copy must never be that
// reader.
class KeyList {
 public:
  struct Entry {
    std::string key;
    int64_t expires_at = -1;  // Unix time by the server's clock; -1: never
  };

  // Takes the keys that start with `prefix`. `on_progress` is told now and then how many keys were seen.
  KeyList(
      const Connector& server, std::string_view prefix,
      const std::function<void(uint64_t seen)>& on_progress = [](uint64_t) {});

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

}  // namespace ringcache::ctl
