#include <fcntl.h>
#include <fmt/format.h>
#include <openssl/evp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "base/escape.h"
#include "base/mutex.h"
#include "base/random.h"
#include "cli/files.h"
#include "cli/units.h"
#include "ctl/commands.h"
#include "ctl/failures.h"
#include "ctl/figures.h"
#include "ctl/trial/watch.h"

namespace ringcache::ctl::trial {
namespace {

// Spells keys for a trace. A hashed key keeps its length from 16 bytes on, so that it takes the same memory.
// The hash has a secret that is never saved, so nobody can test a guess at a key.
class KeyNames {
 public:
  explicit KeyNames(bool are_plain) : are_plain_(are_plain) {}

  std::string of(std::string_view key) const {
    if (!are_plain_) return hashed(key);
    if (std::ranges::all_of(key, [](char c) { return c > ' ' && c <= '~'; })) return std::string(key);
    const std::string encoded = percent_encoded(key);
    return encoded.size() <= protocol::kLongestKey ? encoded : hashed(key);
  }

 private:
  std::string hashed(std::string_view key) const {
    constexpr size_t kHashBytes = 8;
    const std::string input = secret_ + std::string(key);
    std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
    if (EVP_Digest(input.data(), input.size(), digest.data(), nullptr, EVP_sha256(), nullptr) != 1)
      throw std::runtime_error("cannot hash a key with SHA-256");
    std::string name = fmt::format("{:02x}", fmt::join(std::span(digest).first(kHashBytes), ""));
    name.resize(std::max(name.size(), key.size()), '_');
    return name;
  }

  bool are_plain_;
  std::string secret_ = fmt::format("{:016x}{:016x}", random_number(), random_number());
};

// A trace in the text form of ringcache-load, in a file that only its owner may read. Thread-safe.
class TraceFile {
 public:
  TraceFile(const std::string& path, bool has_plain_keys)
      : path_(path),
        fd_(path == "-" ? ::dup(STDOUT_FILENO) : ::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)),
        names_(has_plain_keys) {
    struct stat status{};
    if (!fd_ || ::fstat(fd_.get(), &status) != 0) throw_errno("cannot write " + path);
    is_regular_ = S_ISREG(status.st_mode);
    if (is_regular_ && path != "-" && ::fchmod(fd_.get(), 0600) != 0) throw_errno("cannot protect " + path);
  }

  bool is_regular() const { return is_regular_; }

  void add(const Event& event) {
    if (event.action == Action::kEviction) return;
    const std::string key = names_.of(event.key);
    const LockGuard guard(mutex_);
    const auto out = std::back_inserter(buffer_);
    if (event.action == Action::kHit) fmt::format_to(out, "get {} {}\n", key, event.size);
    if (event.action == Action::kMiss) fmt::format_to(out, "get {}\n", key);
    if (event.action == Action::kStore) fmt::format_to(out, "set {} {} {}\n", key, event.size, event.ttl);
    if (event.action == Action::kDelete) fmt::format_to(out, "delete {}\n", key);
    ++requests_;
    if (buffer_.size() >= 64 * kKiB) write_out();
  }
  // Writes what is still buffered, and returns the number of requests in the trace.
  uint64_t finish() {
    const LockGuard guard(mutex_);
    write_out();
    return requests_;
  }

 private:
  // The file is truncated only at the first write, so a recording that fails at once leaves an older trace
  // alone. A pipe or a device cannot be truncated, and gives EINVAL.
  void write_out() REQUIRES(mutex_) {
    if (!std::exchange(has_written_, true) && path_ != "-" && ::ftruncate(fd_.get(), 0) != 0 &&
        errno != EINVAL)
      throw_errno("cannot write " + path_);
    cli::write_all(fd_.get(), buffer_, path_);
    buffer_.clear();
  }

  const std::string path_;
  const Fd fd_;
  const KeyNames names_;
  bool is_regular_ = false;
  Mutex mutex_;
  std::string buffer_ GUARDED_BY(mutex_);
  uint64_t requests_ GUARDED_BY(mutex_) = 0;
  bool has_written_ GUARDED_BY(mutex_) = false;
};

std::vector<Answer<Watched>> record_all(const CommandLine& line, TraceFile& trace) {
  if (line.with_contents && !trace.is_regular())
    throw std::runtime_error(
        "--with-contents needs a file, since a slow pipe would hold up the server's listing");
  const Pool pool(line.target, line.pool);
  Watch watch(line.watch_duration);
  const auto add_item = [&](const Listed& item) {
    trace.add({.key = std::string(item.key), .action = Action::kStore, .size = item.size, .ttl = item.ttl});
  };
  return pool.ask_all([&](const Connector& server) {
    if (line.with_contents) watch.list(server, add_item);
    return watch.follow(server, [&](const Event& event) { trace.add(event); }, [] { return false; });
  });
}

}  // namespace
}  // namespace ringcache::ctl::trial

namespace ringcache::ctl {

ExitStatus record_trace(const CommandLine& line) {
  trial::TraceFile trace(line.path, line.plain_keys);
  const std::vector<Answer<trial::Watched>> answers = trial::record_all(line, trace);
  const size_t failures = report_failures(answers);
  for (const auto& [server, watched, error] : answers) {
    if (watched && watched->lines_lost != 0) {
      cli::complain(kProgram, fmt::format("warning: {} skipped {} of its log, which the trace lacks", server,
                                          percent(watched->share_lost(), 1)));
    }
  }
  if (failures < answers.size())
    cli::complain(kProgram, fmt::format("recorded {} requests", with_commas(trace.finish())));
  return status_of_pool(failures, answers.size());
}

}  // namespace ringcache::ctl
