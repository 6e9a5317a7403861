// Builds flash files with right checksums around whatever the input says, damages them if the input says so,
// resumes a log from them, and scans a region.
#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <map>
#include <vector>

#include "base/bytes.h"
#include "flash/checksum.h"
#include "flash/region_scan.h"
#include "fuzz/fuzz.h"
#include "fuzz/sparse_device.h"

namespace ringcache::flash {
namespace {

using fuzz::require;
using fuzz::SparseDevice;

constexpr uint64_t kToken = 7;
constexpr uint64_t kSeed = 11;
constexpr uint32_t kRegionsInFile = 7;
constexpr uint64_t kFileSize = kHeaderArea + kRegionsInFile * kMiB;

bool rarely(FuzzedDataProvider& input) { return input.ConsumeIntegralInRange(0, 15) == 1; }

// Overwrites some bytes of a header, and mends its checksum.
std::string garble(FuzzedDataProvider& input, std::string header) {
  header.resize(header.size() - sizeof(uint64_t));
  const std::string noise = input.ConsumeRandomLengthString(16);
  header.replace(input.ConsumeIntegralInRange<size_t>(0, header.size()), noise.size(), noise);
  return header.append(bytes_of(checksum(header, 0)));
}

// The copy has no slack, so that ASan sees a read beyond it.
void check_decoding(std::string_view bytes) {
  const std::vector<char> exact(bytes.begin(), bytes.end());
  if (const auto header = decode_header({exact.data(), exact.size()}))
    require(bytes.starts_with(encode(*header)), "a header is what its bytes say");
}

std::string make_header(FuzzedDataProvider& input, uint32_t number, uint32_t files) {
  Header header{kToken, kSeed, kMiB, number, files};
  header.file_size = kFileSize;
  for (uint32_t i = 0; i < kRegionsInFile; ++i) {
    header.regions.push_back({input.ConsumeIntegral<uint8_t>(), input.ConsumeIntegral<uint8_t>(),
                              input.ConsumeIntegral<uint16_t>()});
  }
  std::string bytes = input.ConsumeBool() ? garble(input, encode(header)) : encode(header);
  if (rarely(input)) bytes.resize(input.ConsumeIntegralInRange<size_t>(0, bytes.size()));
  check_decoding(bytes);
  return bytes;
}

struct Written {
  std::string key;
  std::string value;
  std::string bytes;  // without the padding
};

// Mostly a record whose sizes are true.
Written make_record(FuzzedDataProvider& input, uint64_t seed, Location location) {
  Written record{input.ConsumeRandomLengthString(UINT8_MAX), input.ConsumeRandomLengthString(64)};
  if (rarely(input)) record.value.resize(input.ConsumeIntegral<uint16_t>(), 'v');
  const std::string_view value = record.value;
  const RecordHead head = make_head(record.key, {&value, 1}, seed, location);
  record.bytes.append(bytes_of(head)).append(record.key).append(value);
  return record;
}

// A head that passes its own check, whatever size it claims.
std::string make_false_head(FuzzedDataProvider& input, uint64_t seed, Location location) {
  RecordHead head{.value_size = input.ConsumeIntegral<uint32_t>(),
                  .key_size = input.ConsumeIntegral<uint8_t>()};
  const uint64_t sizes = uint64_t{head.key_size} << 32 | head.value_size;
  head.sizes_checksum = checksum(bytes_of(sizes), seed ^ location) & 0xffffff;
  return std::string(bytes_of(head));
}

void check_scan(FuzzedDataProvider& input, const RegionLog& log, size_t region,
                const std::vector<SparseDevice*>& files) {
  const Location start = log.layout().start_of(region, log.regions()[region].generation);
  const Layout::Place place = log.layout().place_of(start);
  const std::span<char> bytes =
      files[place.device]->bytes().subspan(place.offset, log.layout().region_size());

  std::map<Location, Written> records;
  size_t end = 0;
  for (int left = input.ConsumeIntegralInRange(0, 12); left > 0; --left) {
    const Location location = start + end;
    if (rarely(input)) {
      put(&bytes[end], make_false_head(input, log.seed(), location));
      end += sizeof(RecordHead);
    } else {
      const Written& record = records[location] = make_record(input, log.seed(), location);
      put(&bytes[end], record.bytes);
      end += record_size(record.key.size(), record.value.size());
    }
  }
  // It is scrambled, since libFuzzer learns checksums from the comparisons and would write a sound record.
  const std::string drawn = input.ConsumeRandomLengthString(32);
  std::string noise;
  while (noise.size() < drawn.size()) noise += static_cast<char>(checksum(drawn, noise.size()));
  put(&bytes[input.ConsumeIntegralInRange<size_t>(0, end)], noise);
  const bool reads_fail = rarely(input);
  if (reads_fail) files[place.device]->fail_reads_from(place.offset + input.ConsumeIntegral<uint16_t>());

  std::vector<Location> sound;
  for (const auto& [location, record] : records) {
    const size_t size = record_size(record.key.size(), record.value.size());
    const std::span<const char> stored = bytes.subspan(location - start, size);
    const bool is_sound =
        !record.key.empty() && std::ranges::equal(record.bytes, stored.first(record.bytes.size()));
    const std::vector<char> exact(stored.begin(), stored.end());
    require(read_record({exact.data(), size}, log.seed(), location).has_value() == is_sound,
            "a record is read if and only if it is undamaged");
    require(!read_record({exact.data(), size - 1}, log.seed(), location), "a short record is not read");
    if (is_sound && location - start + size <= log.regions()[region].used) sound.push_back(location);
  }

  std::vector<Location> scanned;
  RegionScan scan(log, region);
  while (const auto found = scan.next()) {
    const auto written = records.find(found->location);
    require(written != records.end() && written->second.key == found->record.key &&
                written->second.value == found->record.value,
            "every record is one that was written there");
    scanned.push_back(found->location);
  }
  require(reads_fail || scanned == sound, "a scan finds every sound record");
}

void resume(FuzzedDataProvider& input) {
  const auto count = input.ConsumeIntegralInRange<uint32_t>(1, 2);
  Devices devices;
  std::vector<SparseDevice*> files;
  for (uint32_t number = 0; number < count; ++number) {
    auto file = std::make_unique<SparseDevice>(kFileSize);
    put(file->bytes().data(), make_header(input, number, count));
    files.push_back(file.get());
    devices.push_back(std::move(file));
  }
  const ManualClock clock;
  const size_t kept_region_size = closed_region_size(devices);
  RegionLog log(std::move(devices), kMiB, kSeed + 1, clock, kept_region_size);
  const bool resumed = log.resume(kToken);
  const size_t free_regions = std::ranges::count(log.regions(), uint64_t{0}, &Region::opened);
  require(free_regions == log.counters().free_regions, "the free regions are counted");
  require(resumed || free_regions == log.regions().size(), "a log that does not resume is empty");

  const auto region = input.ConsumeIntegralInRange<size_t>(0, log.regions().size() - 1);
  if (log.regions()[region].opened != 0) check_scan(input, log, region, files);

  if (!log.prepare(record_size(1, 0))) return;
  const std::optional<Location> location = log.append("k", {});
  require(location && *location < Location{1} << 62 && log.holds(*location, record_size(1, 0)),
          "the log goes on");
}

}  // namespace
}  // namespace ringcache::flash

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  ringcache::flash::check_decoding(ringcache::fuzz::as_text(data, size));
  FuzzedDataProvider input(data, size);
  ringcache::flash::resume(input);
  return 0;
}
