// Builds a file with right checksums around whatever the input says, damages it if the input says so, and
// loads it.
#include <fuzzer/FuzzedDataProvider.h>

#include <set>

#include "fuzz/fuzz.h"
#include "fuzz/sparse_device.h"
#include "snapshot/reader.h"
#include "snapshot/restore.h"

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

// Mostly records whose sizes are true, and stubs that lie near `first_location`.
std::string make_records(FuzzedDataProvider& input, flash::Location first_location) {
  std::string records;
  for (int left = input.ConsumeIntegralInRange(0, 40); left > 0 && input.remaining_bytes() != 0; --left) {
    auto header = any<RecordHeader>(input);
    const std::string key = input.ConsumeRandomLengthString(255);
    const std::string value(input.ConsumeIntegral<uint16_t>() >> input.ConsumeIntegralInRange(0, 15),
                            any<char>(input));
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

File make_file(FuzzedDataProvider& input, flash::Location first_location) {
  File file;
  auto header = any<Header>(input);
  for (int left = input.ConsumeIntegralInRange(1, 4); left > 0; --left) {
    const std::string records = make_records(input, first_location);
    BlockHeader block{static_cast<uint32_t>(records.size()), any<uint8_t>(input),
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
    header.version = input.ConsumeIntegralInRange(kFirstVersion, kNewestVersion);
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

void load(FuzzedDataProvider& input) {
  const auto policy = input.ConsumeBool() ? store::PolicyKind::kLru : store::PolicyKind::kAdaptive;
  const bool evictions = input.ConsumeBool();
  const bool has_flash = input.ConsumeBool();
  const ManualClock clock;
  flash::Devices devices;
  devices.push_back(std::make_unique<fuzz::SparseDevice>(8 * kMiB));
  flash::RegionLog log(std::move(devices), kLargestItem, 1, clock);
  require(log.prepare(1), "a new log opens a region");
  const File file = make_file(input, log.layout().start_of(0, 1));
  const MemorySource source(file.bytes);
  const Identity identity = identify(source);
  if (identity.kind != Identity::Kind::kSound) return;

  store::Store store({.memory_limit = 2 * kMiB,
                      .max_item_size = kLargestItem,
                      .policy = policy,
                      .evictions = evictions,
                      .flash_largest_value = has_flash ? log.layout().largest_value() : 0});
  Parallel parallel(1, [](uint64_t) {});
  const Tally tally = restore(source, identity.header, store, has_flash ? &log : nullptr, clock, parallel);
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
      }
      require(file.items.contains(describe(item->key(), item->flags(), value)),
              "every item is one that was saved");
      ++found;
    });
  }
  require(found == tally.loaded, "the tally tells how many items there are");
  require(store.bytes_in_flight() == 0, "every pin comes back");
}

}  // namespace
}  // namespace ringcache::snapshot

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  ringcache::snapshot::load(input);
  return 0;
}
