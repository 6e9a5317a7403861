#include "ctl/trial/packing.h"

#include <algorithm>
#include <map>
#include <thread>

#include "codec/encoder.h"
#include "codec/training.h"
#include "compression/learner.h"

namespace ringcache::ctl::trial {
namespace {

using store::PackingState;

struct ReadValue {
  size_t family;
  std::string bytes;
};

// Chooses the keys whose values are read, within the bounds of Packing. A few keys of each family and size
// come first, so that rare kinds of value are measured too. The rest follow in the order of their hashes,
// which is a random order.
std::vector<uint32_t> keys_to_read(const Sample& sample, const Demand& demand) {
  constexpr size_t kFirstOfEachKind = 8;
  std::vector<uint32_t> held;
  for (uint32_t key = 0; key < demand.keys.size(); ++key) {
    if (demand.keys[key].is_held && PackingState::has_packable_size(demand.keys[key].last_size))
      held.push_back(key);
  }
  std::ranges::sort(held, {}, [&](uint32_t key) { return sample.keys()[key].hash; });
  std::map<std::pair<size_t, size_t>, size_t> met;
  std::vector<uint32_t> keys;
  std::vector<uint32_t> others;
  for (const uint32_t key : held) {
    const Demand::Key& facts = demand.keys[key];
    (++met[{facts.family, PackingState::step_of(facts.last_size)}] <= kFirstOfEachKind ? keys : others)
        .push_back(key);
  }
  keys.insert(keys.end(), others.begin(), others.end());
  size_t count = 0;
  for (size_t bytes = 0; count < std::min(keys.size(), Packing::kMostValues); ++count) {
    bytes += demand.keys[keys[count]].last_size;
    if (bytes > Packing::kMostBytes) break;
  }
  keys.resize(count);
  return keys;
}

// Reads the chosen values, and returns them in reverse order. Those chosen at random then come first and
// train the dictionary, which leaves the rare kinds to be measured.
std::vector<ReadValue> read_values(const Connector& server, const Sample& sample, const Demand& demand) {
  constexpr size_t kBatch = 16;
  const std::vector<uint32_t> keys = keys_to_read(sample, demand);
  client::Client connection = server.open_text();
  std::vector<ReadValue> values;
  for (size_t first = 0; first < keys.size(); first += kBatch) {
    std::vector<std::string_view> batch(std::min(kBatch, keys.size() - first));
    for (size_t i = 0; i < batch.size(); ++i) batch[i] = sample.keys()[keys[first + i]].text;
    connection.read_items(batch, [&](size_t i, const client::Reply& reply) {
      if (reply.value && PackingState::has_packable_size(reply.value->size()))
        values.push_back({demand.keys[keys[first + i]].family, std::string(*reply.value)});
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  std::ranges::reverse(values);
  return values;
}

}  // namespace

Packing::Packing(const Connector& server, const Sample& sample, const Demand& demand)
    : by_family_(demand.is_refilled.size()) {
  using compression::Learner;
  std::vector<ReadValue> values = read_values(server, sample, demand);
  values_read_ = values.size();
  const size_t dictionary_size = Learner::dictionary_size(sample.memory());
  codec::Samples samples(Learner::kSamplesPerDictionary * dictionary_size);
  std::mt19937_64 random(values.size());
  // Every other value trains the dictionary and is then cleared. A value that the dictionary has seen would
  // pack far better than the rest.
  for (size_t i = 0; i < values.size() && samples.room() != 0; i += 2) {
    const std::string_view bytes = values[i].bytes;
    if (codec::looks_random(bytes)) continue;
    samples.add(Learner::piece_of(bytes, random()));
    values[i].bytes.clear();
  }
  const std::string dictionary =
      samples.bytes() < Learner::kLeastSampleBytes ? "" : samples.train(dictionary_size);
  if (dictionary.empty()) return;

  const codec::Encoding encoding(dictionary, 0);
  codec::Encoder encoder;
  for (const auto& [family, bytes] : values) {
    if (bytes.empty()) continue;
    const size_t packed = encoder.pack(bytes, encoding).size();
    Bytes& sum = by_family_[family][PackingState::step_of(bytes.size())];
    sum.plain += static_cast<double>(bytes.size());
    sum.stored += static_cast<double>(packed != 0 ? packed : bytes.size());
  }
  Bytes held;
  for (const Demand::Key& key : demand.keys) {
    if (!key.is_held) continue;
    held.plain += key.last_size;
    held.stored += static_cast<double>(stored_size(key.family, key.last_size));
  }
  if (held.plain > 0) ratio_ = held.stored / held.plain;
}

// If no value of this size was measured, the family's next smaller size that was measured gives the ratio.
// Without one, the value stays plain.
size_t Packing::stored_size(size_t family, size_t size) const {
  if (!PackingState::has_packable_size(size)) return size;
  for (size_t step = PackingState::step_of(size); step != 0; --step) {
    const Bytes& sum = by_family_[family][step];
    if (sum.plain > 0) return static_cast<size_t>(static_cast<double>(size) * sum.stored / sum.plain);
  }
  return size;
}

}  // namespace ringcache::ctl::trial
