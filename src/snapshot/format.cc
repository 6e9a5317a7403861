#include "snapshot/format.h"

#include "protocol/request.h"

namespace ringcache::snapshot {

bool take_record(std::string_view& bytes, Record& record) {
  if (bytes.size() < sizeof(RecordHeader)) return false;
  record.header = load_bytes<RecordHeader>(bytes.data());
  const size_t key_size = record.header.key_size;
  const size_t size = record.header.record_size();
  if (key_size == 0 || key_size > protocol::kLongestKey || size > bytes.size() ||
      (record.header.packed && record.header.on_flash))
    return false;
  record.key = {bytes.data() + sizeof(RecordHeader), key_size};
  const char* rest = record.key.data() + key_size;
  record.value = {rest, record.header.on_flash ? size_t{0} : record.header.value_size};
  record.location = record.header.on_flash ? load_bytes<uint64_t>(rest) : 0;
  bytes.remove_prefix(size);
  return true;
}

}  // namespace ringcache::snapshot
