#include "client/key_list.h"

#include <fcntl.h>
#include <sys/mman.h>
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

// In memory, where no file can be made, as in a container with a read-only root.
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
  return file;
}

// memcached has one crawler, and cannot use it while its hash table grows.
bool is_busy(std::string_view line) { return line.starts_with("BUSY") || line.starts_with("ERROR locked"); }

struct Dump {
  Client connection;
  std::string first_line;
};

// Each attempt gets its own connection, since memcached hands that over to its crawler.
Dump try_dump(const std::function<Client()>& dial, std::string_view command) {
  Dump dump{.connection = dial()};
  dump.first_line = dump.connection.ask(command);
  if (dump.first_line == "OK") dump.first_line = dump.connection.read_line();  // 1.6.18 leaves it out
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

// key=<percent-encoded> exp=<time> and more
KeyList::Entry parse_entry(const std::string_view line) {
  KeyList::Entry entry;
  std::optional<int64_t> expires_at;
  std::string_view fields = line;
  for (std::string_view field; !(field = protocol::take_word(fields)).empty();) {
    const std::string_view value = field.substr(field.find('=') + 1);
    if (field.starts_with(kKeyField)) entry.key = percent_decoded(value).value_or("");
    if (field.starts_with("exp=")) expires_at = parse_decimal<int64_t>(value);
    if (field.starts_with("la=")) entry.last_access = parse_decimal<uint32_t>(value).value_or(0);
    if (field.starts_with("size=")) entry.size = parse_decimal<uint32_t>(value).value_or(0);
    if (field == "fetch=yes") entry.fetched = true;
  }
  if (!expires_at || entry.key.empty() || entry.key.size() > protocol::kLongestKey)
    throw ListingRefused(std::string(line));
  entry.expires_at = *expires_at;
  return entry;
}

}  // namespace

bool ListingRefused::is_temporary() const { return is_busy(what()); }

KeyList::KeyList(const std::function<Client()>& dial, const std::function<bool(const Entry&)>& wants,
                 const std::function<void()>& on_busy)
    : file_(open_temporary_file()) {
  auto [connection, first_line] = start_dump(dial, on_busy);
  std::string_view line = first_line;
  if (line.starts_with("NOTSTARTED")) return;  // memcached, when it holds nothing
  for (; line != "END"; line = connection.read_line()) {
    if (const Entry entry = parse_entry(line); wants(entry)) append(entry);
  }
  if (std::fflush(file_.get()) != 0 || std::fseek(file_.get(), 0, SEEK_SET) != 0) fail_to_keep();
}

// A record is the key's size in one byte, the key, and the facts.
void KeyList::append(const Entry& entry) {
  if (std::fputc(static_cast<int>(entry.key.size()), file_.get()) == EOF ||
      std::fwrite(entry.key.data(), entry.key.size(), 1, file_.get()) != 1 ||
      std::fwrite(static_cast<const Facts*>(&entry), sizeof(Facts), 1, file_.get()) != 1) {
    fail_to_keep();
  }
  ++size_;
}

std::optional<KeyList::Entry> KeyList::next() {
  if (taken_ == size_) return std::nullopt;
  ++taken_;
  Facts facts;
  std::string key(std::max(std::fgetc(file_.get()), 0), '\0');
  if (std::fread(key.data(), key.size(), 1, file_.get()) != 1 ||
      std::fread(&facts, sizeof facts, 1, file_.get()) != 1)
    fail_to_keep();
  return Entry{facts, std::move(key)};
}

}  // namespace ringcache::client
