#include "snapshot/dictionaries.h"

namespace ringcache::snapshot {
namespace {

struct __attribute__((packed)) DictionaryHeader {
  uint8_t number;
  uint32_t size;
};

}  // namespace

std::vector<std::string> save_dictionaries(const store::Store& store, Seconds now) {
  std::vector<std::string> saved;
  for (const auto& [number, dictionary] : store.packing().dictionaries().list()) {
    if (dictionary->era() != store.flushes_done(now)) continue;
    const DictionaryHeader header{number, static_cast<uint32_t>(dictionary->bytes().size())};
    saved.emplace_back(bytes_of(header)).append(dictionary->bytes());
  }
  return saved;
}

void load_dictionaries(store::Store& store, std::string_view bytes, Seconds now) {
  while (bytes.size() >= sizeof(DictionaryHeader)) {
    const auto header = load_bytes<DictionaryHeader>(bytes.data());
    bytes.remove_prefix(sizeof header);
    if (header.size > bytes.size()) return;
    if (const auto dictionary =
            codec::Dictionary::make(bytes.substr(0, header.size), store.flushes_done(now)))
      store.packing().dictionaries().add_as(header.number, dictionary);
    bytes.remove_prefix(header.size);
  }
}

}  // namespace ringcache::snapshot
