#include "ctl/key_list.h"

#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <thread>

#include "base/decimal.h"
#include "base/escape.h"
#include "ctl/text_replies.h"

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

// Returns the dump's first line. A walk of the hash table is preferred: memcached's walk of its LRU lists
// misses items that move between them.
std::string_view start_dump(client::Connection& connection) {
  const client::Nanos give_up = client::steady_now() + 60 * client::kSecond;
  while (true) {
    std::string_view line = connection.ask("lru_crawler metadump hash");
    if (!line.starts_with(kKeyField) && line != "END" && !is_busy(line)) {
      line = connection.ask("lru_crawler metadump all");
    }
    if (!is_busy(line) || client::steady_now() > give_up) return line;
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
}

// key=<percent-encoded> exp=<time> and more
KeyList::Entry parse_entry(const client::Connection& connection, std::string_view line) {
  std::optional<std::string> key;
  std::optional<int64_t> expires_at;
  for (const std::string_view field : client::split(line, ' ')) {
    if (field.starts_with(kKeyField)) key = percent_decoded(field.substr(kKeyField.size()));
    if (field.starts_with("exp=")) expires_at = parse_decimal<int64_t>(field.substr(4));
  }
  if (!key || !expires_at || key->empty() || key->size() > client::kLongestKey) reject(connection, line);
  return {.key = std::move(*key), .expires_at = *expires_at};
}

}  // namespace

KeyList::KeyList(const Connector& server, std::string_view prefix,
                 const std::function<void(uint64_t)>& on_progress)
    : file_(open_temporary_file()) {
  client::Connection connection = server.dial_text();
  std::string_view line = start_dump(connection);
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
