#include "snapshot/records.h"

#include <algorithm>

namespace ringcache::snapshot {

uint32_t to_record_time(Seconds time, int64_t offset) {
  if (time == store::kNever) return 0;
  return static_cast<uint32_t>(std::clamp<int64_t>(time + offset, 1, UINT32_MAX));
}

Seconds from_record_time(uint32_t unix_time, int64_t offset) {
  return static_cast<Seconds>(std::clamp<int64_t>(unix_time - offset, 0, store::kNever - 1));
}

RecordHeader describe(const store::Store& store, const store::Item& item, Seconds now, int64_t offset) {
  const store::History history = store.history_of(item);
  return {.cas = item.cas,
          .value_size = item.stored_size(),
          .packed = item.packed != 0,
          .flags = item.flags(),
          .expiry = to_record_time(item.expiry, offset),
          .last_access = to_record_time(item.last_access(now), offset),
          .key_size = static_cast<uint8_t>(item.key_size),
          .reads = history.reads,
          .established = !history.is_recent_write,
          .fetched = item.fetched != 0,
          .stale = item.stale != 0,
          .token_sent = item.token_sent != 0,
          .binary_key = item.binary_key != 0,
          .on_flash = item.on_flash()};
}

void write_record(char* out, const RecordHeader& header, const store::ItemView& item) {
  out = put(put(out, bytes_of(header)), item->key());
  if (item->on_flash()) {
    put(out, bytes_of<uint64_t>(item->flash_location()));
  } else {
    item.put_pieces(out);
  }
}

bool lacks_value(const Record& record, const flash::RegionLog* flash) {
  const size_t size = flash::record_size(record.key.size(), record.header.value_size);
  return record.header.on_flash && (flash == nullptr || !flash->holds(record.location, size));
}

store::Status put_record(store::Entry& entry, const Record& record, int64_t offset) {
  const RecordHeader& saved = record.header;
  if (saved.packed && !entry.is_storable_packed(record.value)) return store::Status::kNotStored;
  const store::Attributes attributes{.flags = saved.flags,
                                     .expiry = expiry_of(saved, offset),
                                     .cas = saved.cas,
                                     .stale = saved.stale != 0,
                                     .token_sent = saved.token_sent != 0,
                                     .binary_key = saved.binary_key != 0,
                                     .is_update = true,
                                     .restored = store::History{saved.reads, saved.established == 0}};
  const store::Status status = saved.on_flash ? entry.put_stub(attributes, record.location, saved.value_size)
                               : saved.packed ? entry.put_packed(attributes, record.value)
                                              : entry.put(attributes, {record.value});
  if (status == store::Status::kOk)
    entry.restore_access(from_record_time(saved.last_access, offset), saved.fetched);
  return status;
}

}  // namespace ringcache::snapshot
