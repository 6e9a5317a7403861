// Builds a file with right checksums around whatever the input says, damages it if the input says so, and
// loads it.
#include <fuzzer/FuzzedDataProvider.h>

#include <map>
#include <random>
#include <set>

#include "codec/encoder.h"
#include "codec/texts.h"
#include "fuzz/fuzz.h"
#include "fuzz/sparse_device.h"
#include "snapshot/reader.h"
#include "snapshot/restore.h"
#include "store/packing/unpacker.h"

namespace ringcache::snapshot {
namespace {

using fuzz::require;

constexpr size_t kLargestItem = 48 * kKiB;

template <typename T>
T any(FuzzedDataProvider& input) {
  T value{};
  input.ConsumeData(&value, sizeof value);
  return value;
}

// False too once the input has run out.
bool seldom(FuzzedDataProvider& input) { return input.ConsumeIntegralInRange(0, 3) == 1; }

// Changes a few of the first `reach` bytes, or the length, if the input says so. True if it did.
bool spoil(FuzzedDataProvider& input, std::string& bytes, size_t reach) {
  const int changes = seldom(input) ? input.ConsumeIntegralInRange(1, 3) : 0;
  for (int left = changes; left > 0 && !bytes.empty(); --left) {
    const auto place = input.ConsumeIntegralInRange<size_t>(0, std::min(reach, bytes.size()) - 1);
    bytes[place] = any<char>(input);
    if (input.ConsumeIntegralInRange(0, 7) == 1) bytes.resize(place);
  }
  return changes != 0;
}

// The fuzzer would never come upon a dictionary or a packed value by itself, so it starts from sound ones.
class Packing {
 public:
  // A dictionary's block. Its number, its size and its entropy tables come first.
  std::string make_dictionary(FuzzedDataProvider& input) {
    std::string block(1, static_cast<char>(any_number(input)));
    block.append(bytes_of(static_cast<uint32_t>(dictionary().size()))).append(dictionary());
    has_spoilt_dictionary_ |= spoil(input, block, 256);
    return block;
  }

  std::string make_value(FuzzedDataProvider& input) {
    static const codec::Encoding encoding(dictionary(), 0);
    const std::string plain =
        codec::text(64 + (input.ConsumeIntegral<uint16_t>() >> input.ConsumeIntegralInRange(0, 15)), 1);
    const std::string_view bare = encoder_.pack(plain, encoding);
    std::string packed(encoder_.pad(bare, store::padding_for_packed(bare.size())));
    codec::Tag tag = codec::Tag::read(packed.data());
    tag.dictionary = any_number(input) % codec::kMostDictionaries;
    tag.write(packed.data());
    if (!spoil(input, packed, SIZE_MAX)) sound_values_[packed] = plain;
    return packed;
  }

  // A checksum has vouched for whatever was spoilt here, so only the sound values have a right answer.
  void check(std::string_view packed, size_t size, std::optional<std::string_view> plain) const {
    require(!plain || plain->size() == size, "a packed value has the size that its item tells");
    const auto sound = sound_values_.find(packed);
    if (sound != sound_values_.end() && !has_spoilt_dictionary_)
      require(plain == sound->second, "a sound packed value is what it was");
  }

 private:
  static const std::string& dictionary() {
    static const std::string bytes = codec::dictionary_for(0);
    return bytes;
  }
  static uint8_t any_number(FuzzedDataProvider& input) { return seldom(input) ? any<uint8_t>(input) : 0; }

  codec::Encoder encoder_;
  std::map<std::string, std::string, std::less<>> sound_values_;
  bool has_spoilt_dictionary_ = false;
};

// Mostly records whose sizes are true, and stubs that lie near `first_location`.
std::string make_records(FuzzedDataProvider& input, flash::Location first_location, Packing& packing) {
  std::string records;
  for (int left = input.ConsumeIntegralInRange(0, 40); left > 0 && input.remaining_bytes() != 0; --left) {
    auto header = any<RecordHeader>(input);
    const std::string key = input.ConsumeRandomLengthString(seldom(input) ? 255 : 16);
    std::string value(input.ConsumeIntegral<uint16_t>() >> input.ConsumeIntegralInRange(0, 15),
                      any<char>(input));
    if (input.ConsumeBool()) {
      value = packing.make_value(input);
      header.packed = true;
      header.on_flash = false;
    }
    if (input.ConsumeIntegralInRange(0, 15) != 1) {
      header.key_size = key.size();
      header.value_size = value.size();
    }
    const flash::Location location =
        input.ConsumeBool() ? any<uint64_t>(input) : first_location + any<uint32_t>(input) % (2 * kMiB);
    records.append(bytes_of(header)).append(key).append(header.on_flash ? bytes_of(location) : value);
  }
  return records;
}

std::string describe(std::string_view key, uint32_t flags, std::string_view value) {
  return std::to_string(key.size()).append(" ").append(key).append(bytes_of(flags)).append(value);
}

std::string describe_stub(flash::Location location, uint32_t value_size) {
  return std::string(bytes_of(location)).append(bytes_of(value_size));
}

struct File {
  std::string bytes = std::string(kAlignment, 0);
  std::set<std::string> items;
};

File make_file(FuzzedDataProvider& input, flash::Location first_location, Packing& packing) {
  File file;
  auto header = any<Header>(input);
  const int dictionaries = input.ConsumeIntegralInRange(0, 3);
  const int blocks = dictionaries + input.ConsumeIntegralInRange(1, 4);
  for (int number = 0; number < blocks; ++number) {
    const bool is_dictionary = number < dictionaries;
    const std::string records =
        is_dictionary ? packing.make_dictionary(input) : make_records(input, first_location, packing);
    BlockHeader block{static_cast<uint32_t>(records.size()), is_dictionary ? 0U : any<uint8_t>(input) ^ 2U,
                      checksum(records, header.id)};
    if (input.ConsumeIntegralInRange(0, 15) == 1) block.size = any<uint32_t>(input);
    block.check = block.right_check(header.id, file.bytes.size());
    file.bytes.append(bytes_of(block)).append(records);
    file.bytes.resize(aligned(file.bytes.size()));
    Record record;
    for (std::string_view rest = records; take_record(rest, record);) {
      file.items.insert(describe(record.key, record.header.flags,
                                 record.header.on_flash
                                     ? describe_stub(record.location, record.header.value_size)
                                     : std::string(record.value)));
    }
  }
  if (input.ConsumeIntegralInRange(0, 15) != 1)
    header.version = kNewestVersion - input.ConsumeIntegralInRange(0U, kNewestVersion - kFirstVersion);
  if (input.ConsumeIntegralInRange(0, 15) != 1) header.blocks_end = file.bytes.size();
  if (!input.ConsumeBool()) header.flush_at = 0;
  header.magic = kMagic;
  header.check = header.right_check();
  file.bytes.replace(0, sizeof header, bytes_of(header)).append(bytes_of(header));

  const auto any_place = [&] { return input.ConsumeIntegralInRange<size_t>(0, file.bytes.size() - 1); };
  if (input.ConsumeBool()) file.bytes[any_place()] ^= 1;
  if (input.ConsumeBool()) file.bytes.resize(any_place());
  return file;
}

// Returns how many packed items it has loaded.
uint64_t load(FuzzedDataProvider& input) {
  const auto policy = input.ConsumeBool() ? store::PolicyKind::kLru : store::PolicyKind::kAdaptive;
  const bool evictions = input.ConsumeBool();
  const bool has_flash = input.ConsumeBool();
  const ManualClock clock;
  flash::Devices devices;
  devices.push_back(std::make_unique<fuzz::SparseDevice>(8 * kMiB));
  flash::RegionLog log(std::move(devices), kLargestItem, 1, clock);
  require(log.prepare(1), "a new log opens a region");
  Packing packing;
  const File file = make_file(input, log.layout().start_of(0, 1), packing);
  const MemorySource source(file.bytes);
  const Identity identity = identify(source);
  if (identity.kind != Identity::Kind::kSound) return 0;

  store::Store store({.memory_limit = 2 * kMiB,
                      .max_item_size = kLargestItem,
                      .policy = policy,
                      .evictions = evictions,
                      .flash_largest_value = has_flash ? log.layout().largest_value() : 0});
  Parallel parallel(1, [](uint64_t) {});
  const Tally tally = restore(source, identity.header, store, has_flash ? &log : nullptr, clock, parallel);
  store::Unpacker unpacker(store.packing());
  uint64_t found = 0;
  for (size_t shard = 0; shard < store.shard_count(); ++shard) {
    store.visit(shard, clock.now(), [&](const store::ItemView& item) {
      std::string value;
      if (item->on_flash()) {
        require(has_flash &&
                    log.holds(item->flash_location(), flash::record_size(item->key_size, item->value_size())),
                "every stub lies in a region that is in use");
        value = describe_stub(item->flash_location(), item->value_size());
      } else {
        item.for_each_piece([&](std::string_view piece) { value += piece; });
        if (item->packed) packing.check(value, item->value_size(), unpacker.unpack(item));
      }
      require(file.items.contains(describe(item->key(), item->flags(), value)),
              "every item is one that was saved");
      ++found;
    });
  }
  require(found == tally.loaded, "the tally tells how many items there are");
  require(store.bytes_in_flight() == 0, "every pin comes back");
  return store.usage(clock.now()).packed.items;
}

// Without this, a change of the format could leave the fuzzer short of the packed values with nobody
// noticing.
void check_reach() {
  std::mt19937 random(1);
  std::array<uint8_t, 1024> bytes{};
  for (int tries = 0; tries < 100; ++tries) {
    std::ranges::generate(bytes, std::ref(random));
    FuzzedDataProvider input(bytes.data(), bytes.size());
    if (load(input) != 0) return;
  }
  require(false, "random inputs lead to packed items");
}

}  // namespace
}  // namespace ringcache::snapshot

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  ringcache::snapshot::check_reach();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  ringcache::snapshot::load(input);
  return 0;
}
