#include "client/key_list.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdio_ext.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <system_error>
#include <thread>

#include "base/decimal.h"
#include "base/escape.h"
#include "protocol/request.h"
#include "protocol/tokens.h"

namespace ringcache::client {
namespace {

constexpr std::string_view kKeyField = "key=";

[[noreturn]] void fail_to_keep() {
  throw NoListing("cannot keep the list of keys in a temporary file (see $TMPDIR): " +
                  std::generic_category().message(errno));
}

// Opens a file without a name in $TMPDIR or /tmp. If TMPDIR is not set and /tmp cannot be written, as in a
// container with a read-only root, the file is made in memory.
std::FILE* open_temporary_file() {
  const char* folder = std::getenv("TMPDIR");
  const bool is_named = folder != nullptr && *folder != '\0';
  std::string path = std::string(is_named ? folder : "/tmp") + "/ringcache-XXXXXX";
  Fd fd(::mkostemp(path.data(), O_CLOEXEC));
  if (fd && ::unlink(path.c_str()) != 0) fail_to_keep();
  if (!fd && !is_named) fd.reset(::memfd_create("keys", MFD_CLOEXEC));
  std::FILE* file = fd ? ::fdopen(fd.get(), "w+") : nullptr;
  if (file == nullptr) fail_to_keep();
  fd.release();
  ::__fsetlocking(file, FSETLOCKING_BYCALLER);  // A list is used by one thread at a time.
  return file;
}

bool lies_in_memory(std::FILE* file) {
  struct statfs system{};
  return ::fstatfs(::fileno(file), &system) != 0 || system.f_type == TMPFS_MAGIC ||
         system.f_type == RAMFS_MAGIC;
}

// memcached has one crawler, and cannot use it while its hash table grows. ringcached cannot list its keys
// while it copies them from a predecessor.
bool is_busy(std::string_view line) {
  return line.starts_with("BUSY") || line.starts_with("ERROR locked") ||
         line.starts_with("SERVER_ERROR copying");
}

struct Dump {
  Client connection;
  std::string first_line;
};

// Each attempt gets its own connection, since memcached hands that over to its crawler.
Dump try_dump(const std::function<Client()>& dial, std::string_view command) {
  Dump dump{.connection = dial()};
  dump.first_line = dump.connection.ask(command);
  if (dump.first_line != "OK") return dump;  // memcached 1.6.18 leaves that line out
  try {
    dump.first_line = dump.connection.read_line();
  } catch (const NoAnswer&) {
    // After an upgrade, ringcached begins the list only when all its items have arrived.
    dump.first_line = "BUSY the list has not begun";
  }
  return dump;
}

// A walk of the hash table is preferred: memcached's walk of its LRU lists misses items that move between
// them.
Dump start_dump(const std::function<Client()>& dial, const std::function<void()>& on_busy) {
  const Nanos give_up = steady_now() + 60 * kSecond;
  while (true) {
    Dump dump = try_dump(dial, "lru_crawler metadump hash");
    if (!dump.first_line.starts_with(kKeyField) && dump.first_line != "END" && !is_busy(dump.first_line)) {
      dump = try_dump(dial, "lru_crawler metadump all");
    }
    if (!is_busy(dump.first_line) || steady_now() > give_up) return dump;
    on_busy();
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
}

// Parses a line of the dump, which has the form "key=<percent-encoded> exp=<time> ...". Throws ListingRefused
// for any other line.
[[gnu::flatten]] KeyList::Entry parse_entry(const std::string_view line) {
  KeyList::Entry entry;
  std::optional<int64_t> expires_at;
  const auto take = [](std::string_view& field, std::string_view name) {
    const bool has_name = field.starts_with(name);
    if (has_name) field.remove_prefix(name.size());
    return has_name;
  };
  std::string_view fields = line;
  for (std::string_view field; !(field = protocol::take_word(fields)).empty();) {
    if (take(field, kKeyField)) {
      entry.key = percent_decoded(field).value_or("");
    } else if (take(field, "exp=")) {
      expires_at = parse_decimal<int64_t>(field);
    } else if (take(field, "la=")) {
      entry.last_access = parse_decimal<uint32_t>(field).value_or(0);
    } else if (take(field, "size=")) {
      entry.size = parse_decimal<uint32_t>(field).value_or(0);
    } else if (field == "fetch=yes") {
      entry.fetched = true;
    }
  }
  if (!expires_at || entry.key.empty() || entry.key.size() > protocol::kLongestKey)
    throw ListingRefused(std::string(line));
  entry.expires_at = *expires_at;
  return entry;
}

}  // namespace

bool ListingRefused::is_temporary() const { return is_busy(what()); }

KeyList::KeyList(Options options)
    : options_(std::move(options)),
      file_(open_temporary_file()),
      most_bytes_(lies_in_memory(file_.get()) ? options_.most_bytes_in_memory : UINT64_MAX) {
  dump_next_range();
}

void KeyList::check_temporary_file() { std::fclose(open_temporary_file()); }

// Dumps all keys, and keeps those whose hashes are in the next range. If they do not fit in the file, it
// keeps none and narrows the range for the next call.
void KeyList::dump_next_range() {
  const bool is_first = range_ == kHashes;
  std::rewind(file_.get());
  auto [connection, first_line] = start_dump(options_.dial, options_.on_busy);
  uint64_t keys = 0;
  uint64_t bytes = 0;
  // An empty memcached answers NOTSTARTED instead of END.
  for (std::string_view line = first_line; line != "END" && !line.starts_with("NOTSTARTED");
       line = connection.read_line()) {
    const Entry entry = parse_entry(line);
    const uint64_t hash = is_first ? 0 : std::hash<std::string>()(entry.key) % kHashes;
    if (hash < next_hash_ || hash >= next_hash_ + range_ || !options_.wants(entry, is_first)) continue;
    ++keys;
    bytes += 1 + entry.key.size() + sizeof(Facts);
    if (bytes <= most_bytes_) append(entry);
  }
  if (std::fflush(file_.get()) != 0 || std::fseek(file_.get(), 0, SEEK_SET) != 0) fail_to_keep();
  if (is_first) size_ = keys;
  if (bytes <= most_bytes_) {
    left_in_file_ = keys;
    next_hash_ += range_;
  } else {
    // A tenth is left free, since the ranges differ by chance and the server may gain keys.
    const double share = 0.9 * static_cast<double>(most_bytes_) / static_cast<double>(bytes);
    range_ = static_cast<uint64_t>(share * static_cast<double>(range_));
    if (range_ == 0) throw NoListing("too many of its keys have the same hash");
  }
}

// A record is the key's size in one byte, the key, and the facts.
void KeyList::append(const Entry& entry) {
  if (std::fputc(static_cast<int>(entry.key.size()), file_.get()) == EOF ||
      std::fwrite(entry.key.data(), entry.key.size(), 1, file_.get()) != 1 ||
      std::fwrite(static_cast<const Facts*>(&entry), sizeof(Facts), 1, file_.get()) != 1) {
    fail_to_keep();
  }
}

void KeyList::rewind() {
  std::rewind(file_.get());
  const bool is_whole = range_ == kHashes;
  left_in_file_ = is_whole ? size_ : 0;
  next_hash_ = is_whole ? kHashes : 0;
}

std::optional<KeyList::Entry> KeyList::next() {
  while (left_in_file_ == 0 && next_hash_ < kHashes) dump_next_range();
  if (left_in_file_ == 0) return std::nullopt;
  // The key's room is allocated first, so that a failed allocation does not skip an entry.
  std::string key(UINT8_MAX, '\0');
  --left_in_file_;
  Facts facts;
  key.resize(std::max(std::fgetc(file_.get()), 0));
  if (std::fread(key.data(), key.size(), 1, file_.get()) != 1 ||
      std::fread(&facts, sizeof facts, 1, file_.get()) != 1)
    fail_to_keep();
  return Entry{facts, std::move(key)};
}

}  // namespace ringcache::client
