#include "compression/learner.h"

#include <unordered_set>

namespace ringcache::compression {
namespace {

// The plain values are the latest ones and those that do not shrink. A dictionary trained on the latter alone
// could displace a good one, so one packed value in this many is sampled too. It is unpacked under its
// shard's lock, which is why long ones are left out.
constexpr size_t kPackedPerSampled = 16;
constexpr size_t kLongestPackedSample = 16 * kKiB;
constexpr size_t kMostDraws = 16'384;
// After this many draws, the trial ends as soon as too few of them have met a value worth trying. So a cache
// of random values costs no more than these draws.
constexpr size_t kFirstDraws = 256;
constexpr size_t kMostMetPerWorthTrying = 20;

}  // namespace

Choice Learner::choice() const {
  const LockGuard guard(mutex_);
  return choice_;
}

void Learner::choose(const std::shared_ptr<const codec::Encoding>& encoding, uint32_t era) {
  if (encoding) encodings_[encoding->number()] = encoding;
  const LockGuard guard(mutex_);
  choice_ = {
      .encoding = encoding, .era = era, .withdrawn = choice_.withdrawn, .version = choice_.version + 1};
}

bool Learner::follow(const std::shared_ptr<const Rules>& rules, Seconds now) {
  if (rules == rules_) return false;
  const bool withdraws = rules_ && rules->exclude_more_than(*rules_);
  if (withdraws) {
    const auto list = store_.packing().dictionaries().list();
    Choice none{.era = moves_.era(now)};
    for (const auto& each : list) none.withdrawn.set(each.number);
    const LockGuard guard(mutex_);
    none.version = choice_.version + 1;
    choice_ = std::move(none);
  }
  rules_ = rules;
  return withdraws;
}

// Draws the samples for training, and other values on which to try the result. A key is only ever in one of
// the two sets, so no value is tried against a dictionary that holds it. Returns false if too little of the
// memory is worth trying.
bool Learner::draw(const Rules& rules, Seconds now, codec::Samples& samples, std::vector<HeldOut>& held_out) {
  const bool notes_savings = !choice().encoding;
  const Mapping value(codec::kLargestValue);
  std::unordered_set<uint64_t> met;
  size_t held_out_bytes = 0;
  // A cache with room is packed only for the families that have none.
  const auto is_wanted = store_.packing().is_short_of_room() ? nullptr : moves_.keys_short_of_room();
  size_t kibibytes_met = 0;
  size_t kibibytes_worth_trying = 0;
  bool has_met = false;
  bool is_worth_trying = false;
  const std::function<void(const store::ItemView&)> take = [&](const store::ItemView& item) {
    if (is_wanted && !is_wanted(item->key())) return;
    has_met = true;
    is_worth_trying = is_worth_trying || item->packed;
    const uint64_t hash = store_.key(item->key()).hash;
    const bool is_held_out = (hash >> 32) % (kSamplesPerDictionary + 1) == 0;
    const size_t size = item->value_size();
    if (item->packed && (size > kLongestPackedSample || random_() % kPackedPerSampled != 0)) return;
    if (!rules.admit(item)) {
      if (notes_savings && is_held_out) savings_.note(size, 0);
      return;
    }
    is_worth_trying = true;
    if ((is_held_out && held_out_bytes >= dictionary_size()) || !met.insert(hash).second) return;
    const std::optional<std::string_view> plain =
        item->packed ? unpacker_.unpack(item) : std::string_view(value.data(), item.put_pieces(value.data()));
    if (!plain) return;
    const std::string_view piece = piece_of(*plain, random_());
    if (!is_held_out) return samples.add(piece);
    held_out.push_back({std::string(piece), size});
    held_out_bytes += piece.size();
  };
  for (size_t draws = 0; samples.room() != 0 && draws < kMostDraws; ++draws) {
    moves_.draw(random_(), now, take);
    kibibytes_met += std::exchange(has_met, false) ? 1 : 0;
    kibibytes_worth_trying += std::exchange(is_worth_trying, false) ? 1 : 0;
    if (kibibytes_met >= kFirstDraws && kibibytes_worth_trying < kibibytes_met / kMostMetPerWorthTrying)
      return false;
  }
  return true;
}

size_t Learner::measure(const std::vector<HeldOut>& values, const codec::Encoding& encoding,
                        Savings* savings) {
  size_t bytes = 0;
  for (const HeldOut& value : values) {
    const size_t packed = encoder_.pack(value.bytes, encoding).size();
    const size_t stored = packed != 0 ? packed : value.bytes.size();
    if (savings != nullptr) savings->note(value.value_size, Savings::part_saved(value.bytes.size(), stored));
    bytes += stored;
  }
  return bytes;
}

// Chooses the newest dictionary again, unless it is from before a flush or has been withdrawn. There is one
// without a choice after a warm restart or an upgrade, and when a cache fills up again.
void Learner::resume_with_newest(uint32_t era) {
  const auto list = store_.packing().dictionaries().list();
  if (list.empty() || list.back().dictionary->era() != era || choice().withdrawn[list.back().number]) return;
  choose(std::make_shared<const codec::Encoding>(list.back().dictionary->bytes(), list.back().number), era);
}

void Learner::run_trial(const Rules& rules, bool may_adopt, Seconds now) {
  const uint32_t era = moves_.era(now);
  if (const Choice before = choice(); before.encoding && before.era != era) choose(nullptr, era);
  if (may_adopt && !choice().encoding) resume_with_newest(era);

  codec::Samples samples(kSamplesPerDictionary * dictionary_size());
  std::vector<HeldOut> held_out;
  if (!draw(rules, now, samples, held_out) || samples.bytes() < kLeastSampleBytes || held_out.empty()) return;
  const std::string bytes = samples.train(dictionary_size());
  const auto dictionary = codec::Dictionary::make(bytes, era);
  if (!dictionary) return;

  const std::shared_ptr<const codec::Encoding> present = choice().encoding;
  size_t to_beat = 0;
  if (present) {
    to_beat = measure(held_out, *present, nullptr);
  } else {
    for (const HeldOut& value : held_out) to_beat += value.bytes.size();
  }
  // Two dictionaries from the same kind of values differ by about a fiftieth.
  const size_t taken = measure(held_out, codec::Encoding(bytes, 0), present ? nullptr : &savings_);
  if (!may_adopt || taken > to_beat - to_beat / 16) return;
  if (const auto number = store_.packing().dictionaries().add(dictionary)) {
    choose(std::make_shared<const codec::Encoding>(bytes, *number), era);
    ++learnt_;
  }
}

bool Learner::tidy(bool keeps_choice, Seconds now) {
  codec::Dictionaries& dictionaries = store_.packing().dictionaries();
  const auto list = dictionaries.list();
  if (list.empty()) return false;
  const uint32_t era = moves_.era(now);
  if (const Choice before = choice(); before.encoding && (before.era != era || !keeps_choice))
    choose(nullptr, era);
  std::array<bool, codec::kMostDictionaries> is_encoding{};
  for (const auto& each : list) is_encoding[each.number] = !encodings_[each.number].expired();
  if (moves_.items_are_arriving()) return false;

  const auto bytes = moves_.bytes_by_dictionary();
  bool has_leftovers = false;
  size_t kept = 0;
  std::optional<codec::DictionaryNumber> least_used;
  for (const auto& [number, dictionary] : list) {
    if (bytes[number] == 0 && !is_encoding[number] && dictionaries.remove(number)) {
      const LockGuard guard(mutex_);
      choice_.withdrawn.reset(number);
      continue;
    }
    has_leftovers = has_leftovers || dictionary->era() != era;
    ++kept;
    if (!is_encoding[number] && (!least_used || bytes[number] < bytes[*least_used])) least_used = number;
  }
  if (kept < codec::kMostDictionaries - 1) least_used.reset();
  const LockGuard guard(mutex_);
  if (std::exchange(choice_.retiring, least_used) != least_used && least_used) ++choice_.version;
  return has_leftovers;
}

}  // namespace ringcache::compression
