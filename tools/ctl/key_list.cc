#include "ctl/key_list.h"

#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <thread>

#include "base/decimal.h"
#include "base/escape.h"
#include "base/text.h"
#include "ctl/text_replies.h"
#include "protocol/request.h"

namespace ringcache::ctl {
namespace {

constexpr std::string_view kKeyField = "key=";
constexpr const char* kSpoolFailure = "cannot keep the list of keys in a temporary file (see $TMPDIR)";

std::FILE* open_temporary_file() {
  const char* folder = std::getenv("TMPDIR");
  std::string path =
      std::string(folder != nullptr && *folder != '\0' ? folder : "/tmp") + "/ringcache-XXXXXX";
  Fd fd(::mkstemp(path.data()));
  std::FILE* file = fd && ::unlink(path.c_str()) == 0 ? ::fdopen(fd.get(), "w+") : nullptr;
  if (file == nullptr) throw_errno(kSpoolFailure);
  fd.release();
  return file;
}

// memcached has one crawler, and cannot use it while its hash table grows.
bool is_busy(std::string_view line) { return line.starts_with("BUSY") || line.starts_with("ERROR locked"); }

struct Dump {
  client::Connection connection;
  std::string first_line;
};

// Each attempt gets its own connection, since memcached hands that over to its crawler.
Dump try_dump(const Connector& server, std::string_view command) {
  Dump dump{.connection = server.dial_text()};
  dump.first_line = dump.connection.ask(command);
  if (dump.first_line == "OK") dump.first_line = dump.connection.read_line();  // 1.6.18 leaves it out
  return dump;
}

// A walk of the hash table is preferred: memcached's walk of its LRU lists misses items that move between
// them.
Dump start_dump(const Connector& server) {
  const Nanos give_up = steady_now() + 60 * kSecond;
  while (true) {
    Dump dump = try_dump(server, "lru_crawler metadump hash");
    if (!dump.first_line.starts_with(kKeyField) && dump.first_line != "END" && !is_busy(dump.first_line)) {
      dump = try_dump(server, "lru_crawler metadump all");
    }
    if (!is_busy(dump.first_line) || steady_now() > give_up) return dump;
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
}

// key=<percent-encoded> exp=<time> and more
KeyList::Entry parse_entry(const client::Connection& connection, std::string_view line) {
  std::optional<std::string> key;
  std::optional<int64_t> expires_at;
  for (const std::string_view field : split(line, " ")) {
    if (field.starts_with(kKeyField)) key = percent_decoded(field.substr(kKeyField.size()));
    if (field.starts_with("exp=")) expires_at = parse_decimal<int64_t>(field.substr(4));
  }
  if (!key || !expires_at || key->empty() || key->size() > protocol::kLongestKey) reject(connection, line);
  return {.key = std::move(*key), .expires_at = *expires_at};
}

}  // namespace

KeyList::KeyList(const Connector& server, std::string_view prefix,
                 const std::function<void(uint64_t)>& on_progress)
    : file_(open_temporary_file()) {
  auto [connection, first_line] = start_dump(server);
  std::string_view line = first_line;
  if (line.starts_with("NOTSTARTED")) return;  // memcached, when it holds nothing
  for (uint64_t seen = 0; line != "END"; line = connection.read_line()) {
    const Entry entry = parse_entry(connection, line);
    if (entry.key.starts_with(prefix)) append(entry);
    if (++seen % 1024 == 0) on_progress(seen);
  }
  if (std::fflush(file_.get()) != 0 || std::fseek(file_.get(), 0, SEEK_SET) != 0) throw_errno(kSpoolFailure);
}

// A record is the key's size in one byte, the key, and the expiry time.
void KeyList::append(const Entry& entry) {
  if (std::fputc(static_cast<int>(entry.key.size()), file_.get()) == EOF ||
      std::fwrite(entry.key.data(), entry.key.size(), 1, file_.get()) != 1 ||
      std::fwrite(&entry.expires_at, sizeof entry.expires_at, 1, file_.get()) != 1) {
    throw_errno(kSpoolFailure);
  }
  ++size_;
}

std::optional<KeyList::Entry> KeyList::next() {
  if (taken_ == size_) return std::nullopt;
  ++taken_;
  Entry entry{.key = std::string(std::max(std::fgetc(file_.get()), 0), '\0')};
  if (std::fread(entry.key.data(), entry.key.size(), 1, file_.get()) != 1 ||
      std::fread(&entry.expires_at, sizeof entry.expires_at, 1, file_.get()) != 1) {
    throw_errno(kSpoolFailure);
  }
  return entry;
}

}  // namespace ringcache::ctl
