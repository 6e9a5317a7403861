// Seeded random operations on a store and on a plain map. RINGCACHE_SEED replays one seed, and
// RINGCACHE_STEPS makes runs longer.
#include <doctest/doctest.h>

#include <cstdlib>
#include <list>
#include <map>
#include <random>

#include "store/audit.h"
#include "store/packing.h"

namespace ringcache::store {
namespace {

class Run {
 public:
  // Unless `may_lose`, the store is large enough that every miss is a fault.
  Run(const Options& options, uint64_t seed, size_t keys, bool may_lose)
      : cache_(options), random_(seed), keys_(keys), may_lose_(may_lose), packer_(cache_.store, seed) {}

  void steps(size_t count) {
    for (size_t step = 0; step < count; ++step) {
      CAPTURE(step);
      act();
      if (step % 500 == 0) REQUIRE(ShardAudit::check(cache_.store) == "");
    }
    for (const Pinned& pinned : pins_) check_pin(pinned);
    pins_.clear();
    uploads_.clear();
    CHECK(cache_.store.bytes_in_flight() == 0);
    cache_.store.flush(cache_.now, cache_.now);
    cache_.settle();
    REQUIRE(ShardAudit::check(cache_.store) == "");
    const MemoryUsage left = cache_.usage().memory;
    CHECK(left.payload + left.detached + left.free_chunks == 0);
    packer_.change_dictionary(cache_.now);
    CHECK(cache_.store.packing().dictionaries().list().size() == 1);
    const RandomPacker::Counts& moved = packer_.counts();
    CHECK(std::min({moved.packed, moved.repacked, moved.unpacked, moved.not_swapped, packed_reads_,
                    packed_joins_}) > 0);
  }
  Usage usage() const { return cache_.usage(); }

 private:
  struct Known {
    std::string value;
    uint32_t flags = 0;
    Seconds expiry = kNever;
    uint64_t cas = 0;
  };
  struct Pinned {
    Pin pin;
    std::vector<std::string_view> pieces;
    std::string expected;
  };
  struct Arriving {
    std::string key;
    std::string value;
    size_t sent = 0;
    Upload upload;
  };

  size_t below(size_t bound) { return random_() % bound; }
  std::string any_key() {
    const size_t number = std::min(below(keys_), below(keys_));
    return std::to_string(number) + std::string(number % 13 == 0 ? number % 240 : 0, 'k');
  }
  // Sizes drift, so that classes empty and fill.
  std::string any_value() {
    if (below(2000) == 0) usual_size_ = 1 << below(13);
    if (below(10) == 0) return std::to_string(below(1000));
    return any_bytes(below(40) == 0 ? below(size_t{1} << (10 + below(9)))
                                    : usual_size_ / 2 + below(usual_size_));
  }
  std::string any_bytes(size_t size) {
    return below(2) == 0 ? pattern(size, random_()) : codec::text(size, random_());
  }
  Seconds any_expiry() { return below(4) == 0 ? cache_.now + below(20) : kNever; }

  // Compares an entry with the model, and returns what the model knows of its key.
  Known* verify(const std::string& key, const Entry& entry) {
    auto known = model_.find(key);
    if (known != model_.end() && (known->second.expiry <= cache_.now || (may_lose_ && !entry))) {
      model_.erase(known);
      known = model_.end();
    }
    REQUIRE(static_cast<bool>(entry) == (known != model_.end()));
    if (!entry) return nullptr;
    REQUIRE((reader_.value_of(entry.view()) == known->second.value));
    REQUIRE(entry->value_size() == known->second.value.size());
    REQUIRE(entry->flags() == known->second.flags);
    REQUIRE(+entry->expiry == known->second.expiry);
    REQUIRE(+entry->cas == known->second.cas);
    return &known->second;
  }

  // True if the operation was carried out. It may fail for memory only for a reason that the store has.
  bool went_through(Status status) const {
    if (status == Status::kBusy) REQUIRE(!(pins_.empty() && uploads_.empty()));
    if (status == Status::kNoMemory) REQUIRE(!cache_.store.options().evictions);
    return status != Status::kBusy && status != Status::kNoMemory;
  }

  void write_value(const std::string& key, const std::string& bytes, Upload* upload) {
    Entry entry = cache_.open(key);
    const Known* old = verify(key, entry);
    Write how{
        .mode = below(2) == 0 ? Write::Mode::kSet : static_cast<Write::Mode>(below(5)),
        .attributes = {.flags = upload == nullptr && below(3) == 0 ? static_cast<uint32_t>(random_()) : 0,
                       .expiry = any_expiry()}};
    const bool joins = how.mode == Write::Mode::kAppend || how.mode == Write::Mode::kPrepend;
    if (joins && entry && entry->packed) {
      if (!went_through(entry.bring_back(old->value))) return;
      REQUIRE(verify(key, entry) == old);
      ++packed_joins_;
    }
    Known next{bytes, how.attributes.flags, how.attributes.expiry};
    Status expected = Status::kOk;
    if (how.mode == Write::Mode::kSet && below(4) == 0) {
      how.expected_cas = old != nullptr ? old->cas + below(2) : 1;
      if (old == nullptr || old->cas != how.expected_cas)
        expected = old != nullptr ? Status::kExists : Status::kNotFound;
    } else if (how.mode != Write::Mode::kSet && (how.mode == Write::Mode::kAdd) == (old != nullptr)) {
      expected = Status::kNotStored;
    } else if (joins) {
      next = {how.mode == Write::Mode::kAppend ? old->value + bytes : bytes + old->value, old->flags,
              old->expiry};
      if (!entry.fits(next.value.size(), next.flags)) expected = Status::kNotStored;
    }
    const Status status =
        write(entry, how, upload != nullptr ? Value{.upload = upload} : Value{.bytes = bytes});
    if (status == Status::kNoMemory && how.mode == Write::Mode::kSet && !how.expected_cas) model_.erase(key);
    if (!went_through(status)) return;
    REQUIRE(status == expected);
    if (status != Status::kOk) return;
    next.cas = entry->cas;
    REQUIRE((old == nullptr || next.cas > old->cas));
    model_[key] = next;
  }

  // Empty if it takes an Entry.
  std::optional<std::optional<std::string>> read_without_lock(const std::string& key) {
    if (auto plain = cache_.read_optimistically(key)) return plain;
    const std::optional<std::string> unpacked = reader_.read_packed(key, cache_.now);
    if (!unpacked) return std::nullopt;
    ++packed_reads_;
    return unpacked;
  }

  void read_or_change(size_t kind) {
    const std::string key = any_key();
    const auto unlocked = below(2) == 0 ? read_without_lock(key) : std::nullopt;
    Entry entry = cache_.open(key);
    Known* known = verify(key, entry);
    if (unlocked) REQUIRE((*unlocked == (known != nullptr ? std::optional(known->value) : std::nullopt)));
    if (known == nullptr) return;
    if (kind == 0) {
      REQUIRE(erase(entry, {}) == Status::kOk);
      model_.erase(key);
    } else if (kind == 1) {
      entry.set_expiry(known->expiry = any_expiry());
    } else if (kind == 2 && known->value.size() > 1 && known->value.size() < 5 &&
               known->value.find_first_not_of("0123456789") == std::string::npos) {
      const Adjusted adjusted = adjust(entry, {.delta = 500});
      if (!went_through(adjusted.status)) return;
      REQUIRE(adjusted.number == std::stoull(known->value) + 500);
      *known = {std::to_string(adjusted.number), known->flags, known->expiry, entry->cas};
    } else if (entry->chained && !entry->packed && entry.may_pin() && pins_.size() < 8) {
      Pinned& pinned = pins_.emplace_back(Pinned{entry.pin(), {}, known->value});
      entry.view().for_each_piece([&](std::string_view piece) { pinned.pieces.push_back(piece); });
    } else {
      entry.note_hit();
    }
  }

  static void check_pin(const Pinned& pinned) {
    std::string seen;
    for (const std::string_view piece : pinned.pieces) seen += piece;
    REQUIRE((seen == pinned.expected));
  }

  void advance_upload() {
    if (uploads_.size() < 3 && below(4) == 0) {
      Arriving& fresh = uploads_.emplace_back();
      fresh.key = any_key();
      fresh.value = any_bytes(kLargestCopiedValue + 1 + below(200'000));
      Shard& shard = cache_.store.shard_of(cache_.store.key(fresh.key).hash);
      if (!went_through(fresh.upload.begin(shard, cache_.now, fresh.key, 0, fresh.value.size())))
        uploads_.pop_back();
    }
    if (uploads_.empty()) return;
    Arriving& arriving = uploads_.front();
    std::string_view part = std::string_view(arriving.value).substr(arriving.sent, below(100'000));
    arriving.sent += part.size();
    uint64_t effort = 0;
    went_through(arriving.upload.fill(part, effort));
    arriving.sent -= part.size();
    if (arriving.sent < arriving.value.size() && below(10) != 0) return;
    if (arriving.sent == arriving.value.size()) write_value(arriving.key, arriving.value, &arriving.upload);
    uploads_.pop_front();
  }

  void change_forms() {
    const size_t choice = below(400);
    if (choice < 180) return packer_.prepare_packing(cache_.now);
    if (choice < 340) return packer_.prepare_unpacking(any_key(), cache_.now);
    if (choice < 399) return packer_.swap_all(cache_.now);
    packer_.change_dictionary(cache_.now);
  }

  void act() {
    if (below(8) == 0) change_forms();
    const size_t choice = below(1000);
    if (choice < 500) return write_value(any_key(), any_value(), nullptr);
    if (choice < 950) return read_or_change(below(12));
    if (choice < 965) return advance_upload();
    if (choice < 985) {
      cache_.store.maintain(cache_.now);
    } else if (choice < 988) {
      ++cache_.now;
    } else if (choice < 999 && !pins_.empty()) {
      check_pin(pins_.front());
      pins_.pop_front();
    } else if (choice == 999 && below(15) == 0) {
      cache_.store.flush(cache_.now, cache_.now);
      model_.clear();
    } else if (choice == 999 && may_lose_) {
      REQUIRE(cache_.store.set_memory_limit(2 * kMiB + below(2 * kMiB)));
    }
  }

  Cache cache_;
  std::mt19937_64 random_;
  size_t keys_;
  bool may_lose_;
  RandomPacker packer_;
  AnyFormReader reader_{cache_.store};
  size_t packed_reads_ = 0;
  size_t packed_joins_ = 0;
  size_t usual_size_ = 1024;
  std::map<std::string, Known> model_;
  std::list<Pinned> pins_;
  std::list<Arriving> uploads_;
};

size_t from_environment(const char* name, size_t otherwise) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : otherwise;
}

// Returns what the last seed's store did.
Usage run_seeds(Options options, size_t keys, bool may_lose) {
  Usage usage;
  const size_t first = from_environment("RINGCACHE_SEED", 1);
  for (size_t seed = first; seed < first + 2; ++seed) {
    CAPTURE(seed);
    options.hash_seed = seed;
    Run run(options, seed, keys, may_lose);
    run.steps(from_environment("RINGCACHE_STEPS", 40'000));
    usage = run.usage();
  }
  return usage;
}

}  // namespace

TEST_CASE("model: with room to spare, nothing is lost") {
  CHECK(run_seeds({.memory_limit = 256 * kMiB}, 3000, false).total.evicted == 0);
}

TEST_CASE("model: under pressure, a hit is the last value stored") {
  Options options{.memory_limit = 32 * kMiB, .workers = 4};
  SUBCASE("adaptive") { options.policy = PolicyKind::kAdaptive; }
  SUBCASE("LRU") { options.policy = PolicyKind::kLru; }
  SUBCASE("one shard") { options = {.memory_limit = 2 * kMiB, .most_memory = 4 * kMiB}; }
  const Usage usage = run_seeds(options, 20'000, true);
  CHECK(usage.total.evicted > 0);
  CHECK(usage.pages_compacted > 0);
}

TEST_CASE("model: without evictions, a full store refuses and loses nothing") {
  const Usage usage = run_seeds({.memory_limit = 2 * kMiB, .evictions = false}, 20'000, false);
  CHECK(usage.total.out_of_memory > 0);
  CHECK(usage.total.evicted == 0);
}

}  // namespace ringcache::store
