// The commands that walk over every key, a slice at a time.
#include <fmt/core.h>

#include <array>
#include <utility>

#include "admin/bands.h"
#include "admin/call.h"
#include "base/bytes.h"
#include "base/decimal.h"
#include "base/escape.h"
#include "importing/import.h"
#include "protocol/base64.h"
#include "protocol/errors.h"

namespace ringcache::admin {
namespace {

using store::Item;

bool awaits_items_of_upgrade(const metrics::Sources& server) {
  if (server.source == nullptr) return false;
  const importing::Figures figures = server.source->figures();
  return figures.state == importing::State::kCopying && figures.is_upgrade;
}

// A reply that visits every live item of the cache, a few at a time.
class Walk : public ReplyStream {
 public:
  explicit Walk(const metrics::Sources& server) : server_(server) {}

  Step next(std::string& out) final {
    constexpr int kStepsPerSlice = 4;
    constexpr size_t kSliceSize = 8 * kKiB;
    if (!std::exchange(has_begun_, true)) begin();
    const Seconds now = server_.clock.now();
    const std::function<bool(const store::ItemView&)> visitor = [&](const store::ItemView& item) {
      return visit(*item, now, out);
    };
    for (int step = 0; step < kStepsPerSlice && out.size() < kSliceSize; ++step) {
      if (!has_enough() && server_.store.walk(cursor_, now, visitor)) continue;
      finish(out);
      return Step::kDone;
    }
    return Step::kMore;
  }
  bool ends_by_itself() const final { return true; }

 protected:
  const metrics::Sources& server() const { return server_; }

 private:
  virtual void begin() {}
  // Is called for each item, under its shard's lock. Returns whether the item is to be removed.
  virtual bool visit(const Item& item, Seconds now, std::string& out) = 0;
  virtual bool has_enough() const { return false; }
  virtual void finish(std::string& out) const = 0;

  const metrics::Sources& server_;
  store::Store::Cursor cursor_;
  bool has_begun_ = false;
};

// A line of a listing has at most a key in its longest encoding, and eight numbers with their names.
constexpr size_t kLongestDumpLine =
    kLongestPercentEncoding * protocol::kLongestKey + 8 * (8 + kLongestDecimal);

struct DumpFormat {
  // Writes the item's line, or nothing for an item that the format leaves out, and returns the end. Adding
  // `to_unix` to a server time gives the Unix time.
  char* (*write)(char* out, const Item& item, Seconds now, int64_t to_unix);
  std::string_view end;
};

class Dump final : public Walk {
 public:
  static constexpr uint64_t kUnlimited = UINT64_MAX;

  Dump(const metrics::Sources& server, const DumpFormat& format, const Bands& bands, uint64_t most_lines)
      : Walk(server),
        format_(format),
        bands_(bands),
        lines_left_(most_lines),
        to_unix_(server.clock.wall_offset()) {}

  // After an upgrade, the walk begins only when every item has arrived, so that it leaves out none.
  bool is_ready() const override { return !awaits_items_of_upgrade(server()); }
  // A listing cannot continue after an upgrade. Its cursor means nothing in the new store, and starting again
  // would list keys twice.
  std::optional<uint64_t> interrupt(std::string& out) override {
    out += "SERVER_ERROR listing interrupted by an upgrade\r\n";
    return std::nullopt;
  }

 private:
  bool visit(const Item& item, Seconds now, std::string& out) override {
    if (lines_left_ == 0 || !bands_[store::band_of(item)]) return false;
    std::array<char, kLongestDumpLine> line;
    const size_t size = format_.write(line.data(), item, now, to_unix_) - line.data();
    out.append(line.data(), size);
    if (size != 0) --lines_left_;
    return false;
  }
  bool has_enough() const override { return lines_left_ == 0; }
  void finish(std::string& out) const override { out += format_.end; }

  const DumpFormat format_;
  const Bands bands_;
  uint64_t lines_left_;
  const int64_t to_unix_;
};

class PrefixDeletion final : public Walk {
 public:
  PrefixDeletion(const metrics::Sources& server, std::string_view prefix, bool quiet)
      : Walk(server), prefix_(prefix), quiet_(quiet) {}

  std::optional<uint64_t> interrupt(std::string& /*out*/) override { return deleted_; }
  void count_from(uint64_t count) override { deleted_ = count; }

 private:
  // Items with the prefix that have not been imported yet must not arrive behind the walk. They are given up
  // here and not when the command is parsed, because its stream may still be refused, as it is over UDP.
  void begin() override {
    if (server().source != nullptr) server().source->import().importer.settle_prefix(prefix_);
  }
  bool visit(const Item& item, Seconds /*now*/, std::string& /*out*/) override {
    if (!item.key().starts_with(prefix_)) return false;
    ++deleted_;
    return true;
  }
  void finish(std::string& out) const override {
    if (!quiet_) out += fmt::format("DELETED {}\r\n", deleted_);
  }

  const std::string prefix_;
  const bool quiet_;
  uint64_t deleted_ = 0;
};

bool needs_base64(const Item& item) { return item.binary_key || !protocol::is_plain_key(item.key()); }

char* write_cachedump_line(char* out, const Item& item, Seconds /*now*/, int64_t to_unix) {
  if (needs_base64(item)) return out;
  out = write_decimal(put(put(put(out, "ITEM "), item.key()), " ["), item.value_size());
  out = write_decimal(put(out, " b; "), item.expiry == store::kNever ? 0 : item.expiry + to_unix);
  return put(out, " s]\r\n");
}

[[gnu::flatten]] char* write_metadump_line(char* out, const Item& item, Seconds now, int64_t to_unix) {
  // Tools use the size to plan their reads, so it includes a value on flash, and is the plain size of a
  // packed one.
  const size_t size =
      item.packed ? store::plain_size_of(item) : item.header_size() + item.key_size + item.value_size();
  out = write_percent_encoded(put(out, "key="), item.key());
  out = write_decimal(put(out, " exp="), item.expiry == store::kNever ? -1 : item.expiry + to_unix);
  out = write_decimal(put(out, " la="), item.last_access(now) + to_unix);
  out = write_decimal(put(out, " cas="), uint64_t{item.cas});
  out = item.fetched ? put(out, " fetch=yes") : put(out, " fetch=no");
  out = write_decimal(put(out, " cls="), store::band_of(item));
  out = write_decimal(put(out, " size="), size);
  return put(write_decimal(put(out, " flags="), item.flags()), " \n");
}

char* write_mgdump_line(char* out, const Item& item, Seconds /*now*/, int64_t /*to_unix*/) {
  out = put(out, "mg ");
  out = needs_base64(item) ? put(protocol::encode_key(out, item.key()), " b") : put(out, item.key());
  return put(out, "\r\n");
}

// Returns the error for a listing that is asked for during a takeover. A partial list would let a client
// believe that there is nothing more to delete, and a takeover can last too long for the client to wait.
// The takeover of a predecessor that lists no keys has no end of its own, so what has arrived is listed then.
std::optional<std::string_view> refusal_during_takeover(const Call& call) {
  if (call.server.source == nullptr) return std::nullopt;
  const importing::Figures figures = call.server.source->figures();
  if (figures.state == importing::State::kRelaying)
    return "SERVER_ERROR relaying: the predecessor has the keys";
  if (figures.state == importing::State::kCopying && !figures.is_upgrade &&
      figures.problem != importing::Problem::kNoListing)
    return "SERVER_ERROR copying: the predecessor still has some of the keys";
  return std::nullopt;
}

// lru_crawler <format> <classes>
Reply crawl(const Call& call, const DumpFormat& format, std::string_view refusal) {
  if (!call.permissions().dumping) return call.line(refusal);
  const auto bands = parse_bands(call.words[2]);
  if (!bands) return call.line(kBadClass);
  if (const auto error = refusal_during_takeover(call)) return call.line(*error);
  if (call.request.quiet) return {};
  return {"OK\r\n", std::make_unique<Dump>(call.server, format, *bands, Dump::kUnlimited)};
}

}  // namespace

Reply metadump(const Call& call) {
  return crawl(call, {write_metadump_line, "END\r\n"}, "ERROR metadump not allowed");
}

Reply mgdump(const Call& call) {
  return crawl(call, {write_mgdump_line, "EN\r\n"}, "ERROR key dump not allowed");
}

// stats cachedump <class> <most lines, or 0>
Reply cachedump(const Call& call) {
  if (!call.permissions().dumping) return call.line("CLIENT_ERROR stats cachedump not allowed");
  if (call.words.size() < 3) return call.line("CLIENT_ERROR bad command line");
  const auto band = parse_decimal<uint32_t>(call.words[1]);
  const auto limit = parse_decimal<uint32_t>(call.words[2]);
  if (!band || !limit) return call.line(protocol::kBadFormat);
  if (*band >= store::kBandCount) return call.line("CLIENT_ERROR Illegal slab id");
  if (const auto error = refusal_during_takeover(call)) return call.line(*error);
  // Clients ask for every class in turn, and most are empty, so those are answered without a walk.
  if (!awaits_items_of_upgrade(call.server) && call.server.store.usage(call.now).bands[*band].items == 0)
    return call.line("END");
  return {.stream = std::make_unique<Dump>(call.server, DumpFormat{write_cachedump_line, "END\r\n"},
                                           Bands().set(*band), *limit == 0 ? Dump::kUnlimited : *limit)};
}

// delete_prefix <prefix>
Reply delete_prefix(const Call& call) {
  if (!call.permissions().flush_all) return call.line("CLIENT_ERROR delete_prefix not allowed");
  const std::string_view prefix = call.words[1];
  if (call.words.size() != 2 || prefix.size() > protocol::kLongestKey) return call.line(protocol::kBadFormat);
  return {.stream = std::make_unique<PrefixDeletion>(call.server, prefix, call.request.quiet)};
}

}  // namespace ringcache::admin
