#pragma once

#include "flash/region_log.h"
#include "snapshot/format.h"
#include "store/store.h"

// Converts items to records and back. `offset` is added to a server time to get the Unix time of a record.
namespace ringcache::snapshot {

// A record has the time 0 for store::kNever.
uint32_t to_record_time(Seconds time, int64_t offset);
Seconds from_record_time(uint32_t unix_time, int64_t offset);
inline Seconds expiry_of(const RecordHeader& record, int64_t offset) {
  return record.expiry != 0 ? from_record_time(record.expiry, offset) : store::kNever;
}

RecordHeader describe(const store::Store& store, const store::Item& item, Seconds now, int64_t offset);
// Writes `header.record_size()` bytes.
void write_record(char* out, const RecordHeader& header, const store::ItemView& item);
// Whether the record is a stub whose value is no longer on flash. Pass null for `flash` unless the log has
// been resumed from the run that wrote the record.
bool lacks_value(const Record& record, const flash::RegionLog* flash);
// Stores the record's item as Entry::put does, but with its saved history, so that eviction does not take it
// for a new write. Returns kNotStored for a packed value that is damaged or lacks its dictionary.
store::Status put_record(store::Entry& entry, const Record& record, int64_t offset);

}  // namespace ringcache::snapshot
