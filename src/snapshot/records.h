#pragma once

#include "flash/region_log.h"
#include "snapshot/format.h"
#include "store/store.h"

// Items to records and back. `offset` is what a server time lacks of a record's Unix time.
namespace ringcache::snapshot {

// kNever is 0.
uint32_t to_record_time(Seconds time, int64_t offset);
Seconds from_record_time(uint32_t unix_time, int64_t offset);
inline Seconds expiry_of(const RecordHeader& record, int64_t offset) {
  return record.expiry != 0 ? from_record_time(record.expiry, offset) : store::kNever;
}

RecordHeader describe(const store::Store& store, const store::Item& item, Seconds now, int64_t offset);
// Writes `header.record_size()` bytes.
void write_record(char* out, const RecordHeader& header, const store::ItemView& item);
// Whether it is a stub whose value `flash` does not hold. That is null unless it has been resumed.
bool lacks_value(const Record& record, const flash::RegionLog* flash);
// As Entry::put. The item counts as no new write. A packed value that is damaged or lacks its dictionary is
// kNotStored.
store::Status put_record(store::Entry& entry, const Record& record, int64_t offset);

}  // namespace ringcache::snapshot
