#include "store/operations.h"

#include <array>
#include <charconv>

#include "base/decimal.h"

namespace ringcache::store {
namespace {

// Tells eviction of a command whose outcome depends on whether the item is there. Call it before any change
// to the item, since after a write eviction could no longer learn how long the item had waited for this use.
[[gnu::noinline]] void note_dependence(Entry& entry) { entry ? entry.note_use() : entry.note_miss(); }

[[gnu::noinline]] Status write_checked(Entry& entry, const Write& how, const Value& value) {
  if (!entry) return Status::kNotFound;
  const uint64_t expected = *how.expected_cas;
  if (expected == 0) return Status::kExists;
  if (expected == entry->cas) return entry.put(how.attributes, value);
  if (!how.older_cas_is_stale || expected > entry->cas) return Status::kExists;
  Attributes attributes = how.attributes;
  attributes.expiry = entry->expiry;
  attributes.stale = true;
  attributes.token_sent = entry->token_sent;
  return entry.put(attributes, value);
}

[[gnu::noinline]] Status write_joined(Entry& entry, const Write& how, const Value& value) {
  if (!entry) return how.create ? entry.put(how.attributes, value) : Status::kNotStored;
  if (how.expected_cas.value_or(0) != 0 && *how.expected_cas != entry->cas) return Status::kExists;
  const Attributes attributes{.flags = entry->flags(),
                              .expiry = entry->expiry,
                              .cas = how.attributes.cas,
                              .binary_key = entry->binary_key != 0};
  const Status status = entry.extend(
      attributes, value, how.mode == Write::Mode::kAppend ? Entry::End::kBack : Entry::End::kFront);
  return status == Status::kTooLarge ? Status::kNotStored : status;
}

Status write_by_mode(Entry& entry, const Write& how, const Value& value) {
  using enum Write::Mode;
  if (how.mode == kSet && !how.expected_cas) [[likely]]
    return entry.put(how.attributes, value);
  note_dependence(entry);
  if (how.mode == kAppend || how.mode == kPrepend) return write_joined(entry, how, value);
  if (how.mode != kAdd && how.expected_cas) return write_checked(entry, how, value);
  if (how.mode == (entry ? kAdd : kReplace)) return Status::kNotStored;
  return entry.put(how.attributes, value);
}

}  // namespace

// memcached reads a counter with strtoull: space may surround it, and a plus sign precede it.
std::optional<uint64_t> read_counter(const Item& item) {
  constexpr std::string_view kSpace = " \t\n\v\f\r";
  if (item.chained || item.packed) return std::nullopt;
  std::string_view text = item.inline_value();
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  if (text.starts_with('+')) text.remove_prefix(1);
  if (text.empty() || text.front() < '0' || text.front() > '9') return std::nullopt;  // spares the searches
  return parse_decimal<uint64_t>(text.substr(0, std::min(text.find_first_of(kSpace), text.find('\0'))));
}

Fetched fetch(Entry& entry, const Fetch& how) {
  Fetched result;
  if (!entry) {
    entry.note_miss();
    if (!how.create_with_expiry) return {.status = Status::kNotFound};
    const Status status = entry.put({.cas = how.new_cas, .binary_key = how.binary_key}, {});
    if (status != Status::kOk) return {.status = status == Status::kBusy ? status : Status::kNotFound};
    result.created = true;
  }
  result.token_was_sent = entry->token_sent;
  result.was_fetched = entry->fetched;
  result.idle_seconds = entry.idle_seconds();
  result.expiry = entry->expiry;

  if (const auto expiry = result.created ? how.create_with_expiry : how.new_expiry) entry.set_expiry(*expiry);
  const Seconds judged = how.recache_sees_new_expiry ? entry->expiry : result.expiry;
  result.won = !result.token_was_sent && (result.created || entry->stale || judged < how.recache_before);
  if (result.won) entry.mark_token_sent();
  if (how.counts_as_hit) entry.note_hit();
  return result;
}

[[gnu::flatten]] Status write(Entry& entry, const Write& how, const Value& value) {
  if (!entry.fits(value.size(), how.attributes.flags)) [[unlikely]] {
    refuse(entry, how);
    return Status::kTooLarge;
  }
  const Status status = write_by_mode(entry, how, value);
  if (status == Status::kNoMemory) [[unlikely]] {
    refuse(entry, how);
  }
  return status;
}

[[gnu::noinline]] void refuse(Entry& entry, const Write& how) {
  if (entry && refusal_removes(how)) entry.remove();
}

bool refusal_removes(const Write& how) {
  const bool is_plain_set = how.mode == Write::Mode::kSet && !how.expected_cas;
  return is_plain_set || (how.is_meta && how.mode != Write::Mode::kAdd);
}

Status erase(Entry& entry, const Erase& how) {
  if (how.expected_cas || how.invalidate || how.value_only) note_dependence(entry);
  if (!entry) return Status::kNotFound;
  if (how.expected_cas && *how.expected_cas != entry->cas) return Status::kExists;
  if (how.value_only) {
    const Attributes attributes{.flags = how.new_flags,
                                .expiry = how.new_expiry.value_or(kNever),
                                .cas = how.new_cas != 0 ? how.new_cas : entry->cas,
                                .binary_key = entry->binary_key != 0};
    if (const Status status = entry.put(attributes, {}); status != Status::kOk) return status;
  }
  if (how.invalidate) {
    if (how.new_expiry) entry.set_expiry(*how.new_expiry);
    entry.invalidate(how.new_cas);
  } else if (!how.value_only) {
    entry.remove();
  }
  return Status::kOk;
}

Adjusted adjust(Entry& entry, const Adjust& how) {
  Adjusted result;
  Attributes attributes{.binary_key = how.binary_key};
  note_dependence(entry);
  if (entry) {
    const bool cas_differs = how.expected_cas != 0 && how.expected_cas != entry->cas;
    if (cas_differs && entry->value_size() != 0) return {.status = Status::kExists};
    const auto number = read_counter(entry.item());
    if (!number) return {.status = Status::kNotNumeric};
    result.number = how.down ? *number - std::min(*number, how.delta) : *number + how.delta;
    result.expiry = entry->expiry;
    attributes = entry->attributes();
    attributes.expiry = how.new_expiry.value_or(attributes.expiry);
  } else {
    if (!how.create_with_expiry) return {.status = Status::kNotFound};
    result.number = how.initial;
    result.created = true;
    attributes.expiry = *how.create_with_expiry;
  }
  attributes.cas = how.new_cas;
  std::array<char, kLongestDecimal> digits;
  const std::string_view text(digits.data(), write_decimal(digits.data(), result.number));
  // memcached makes a new item only for a number that has grown longer.
  attributes.is_update = entry && text.size() <= entry->value_size();
  result.status = entry.put(attributes, {.bytes = text});
  return result;
}

}  // namespace ringcache::store
