#include "service/model.h"

#include <fmt/core.h>

#include "protocol/packets.h"

namespace ringcache::sim {
namespace {

using packets::answer;
using packets::ask;
using packets::big_endian;
using protocol::Dialect;

constexpr std::array<uint8_t, 3> kStoreOpcodes = {0x01, 0x02, 0x0e};  // in the order of Mode

}  // namespace

Script Model::write_script(size_t requests) && {
  while (requests-- > 0) {
    switch (dice_.below(may_evict_ ? 7 : 12)) {
      case 0:
      case 1:
      case 2: store(Mode::kSet); break;
      case 3: dice_.one_in(10) ? store_too_much() : blunder(); break;
      case 7: store(dice_.pick({Mode::kAdd, Mode::kAppend})); break;
      case 8: erase(); break;
      case 9: count(); break;
      case 10: get_many(); break;
      default: get();
    }
  }
  script_.quits = dice_.one_in(2);
  if (script_.quits) script_.add(dialect_ == Dialect::kBinary ? ask(0x17) : "quit\r\n", "");
  return std::move(script_);
}

// Some lie about the size from which values are streamed and pinned.
std::string Model::any_value() {
  if (dice_.one_in(6)) return dice_.letters(protocol::kLargestWholeValue - 2 + dice_.below(5));
  if (may_evict_ && dice_.one_in(3)) return dice_.letters(dice_.below(1'000'000));
  return dice_.letters(dice_.size(200'000) - 1);
}

std::string Model::store_request(Mode mode, const std::string& key, const std::string& value) const {
  const auto index = static_cast<size_t>(mode);
  if (dialect_ == Dialect::kBinary) {
    return ask(kStoreOpcodes[index], {mode == Mode::kAppend ? "" : big_endian(0, 8), key, value});
  }
  if (dialect_ == Dialect::kMeta)
    return fmt::format("ms {} {} M{}\r\n{}\r\n", key, value.size(), "SEA"[index], value);
  return fmt::format("{} {} 0 0 {}\r\n{}\r\n", std::array{"set", "add", "append"}[index], key, value.size(),
                     value);
}

void Model::store(Mode mode) {
  const std::string key = any_key();
  const std::string value = any_value();
  if (mode == Mode::kAppend && items_.contains(key) && items_[key].size() > kMaxItemSize / 2) return;
  const bool stored = mode == Mode::kSet || items_.contains(key) == (mode == Mode::kAppend);
  if (stored) items_[key] = mode == Mode::kAppend ? items_[key] + value : value;
  const uint8_t opcode = kStoreOpcodes[static_cast<size_t>(mode)];
  std::string reply = stored ? "STORED\r\n" : "NOT_STORED\r\n";
  if (dialect_ == Dialect::kMeta) reply = stored ? "HD\r\n" : "NS\r\n";
  if (dialect_ == Dialect::kBinary) {
    reply = stored               ? answer(opcode, 0)
            : mode == Mode::kAdd ? answer(opcode, 2, {.value = "Data exists for key."})
                                 : answer(opcode, 5, {.value = "Not stored."});
  }
  script_.add(store_request(mode, key, value), reply);
}

// The old value must not outlive a set that failed.
void Model::store_too_much() {
  const std::string key = any_key();
  items_.erase(key);
  script_.add(store_request(Mode::kSet, key, std::string(kMaxItemSize, '\n')),
              dialect_ == Dialect::kBinary ? answer(0x01, 3, {.value = "Too large."})
                                           : "SERVER_ERROR object too large for cache\r\n");
}

std::string Model::text_hit(const std::string& key) const {
  const auto item = items_.find(key);
  return item == items_.end()
             ? ""
             : fmt::format("VALUE {} 0 {}\r\n{}\r\n", key, item->second.size(), item->second);
}

void Model::get() {
  const std::string key = any_key();
  const bool stored = items_.contains(key);
  const std::string value = stored ? items_[key] : "";
  const auto add = [&](const std::string& request, const std::string& hit, const std::string& miss) {
    script_.add(request, stored ? hit : miss, stored && may_evict_ ? miss : "");
  };
  switch (dialect_) {
    case Dialect::kText: return add("get " + key + "\r\n", text_hit(key) + "END\r\n", "END\r\n");
    case Dialect::kMeta:
      return add("mg " + key + " v k\r\n", fmt::format("VA {} k{}\r\n{}\r\n", value.size(), key, value),
                 "EN k" + key + "\r\n");
    case Dialect::kBinary:
      return add(ask(0x00, {.key = key}), answer(0x00, 0, {big_endian(0, 4), "", value}),
                 answer(0x00, 1, {.value = "Not found"}));
  }
}

// Mostly misses, and at times a line longer than the parser looks ahead.
void Model::get_many() {
  const bool binary = dialect_ == Dialect::kBinary;
  if (!binary) script_.add("get", "");
  const size_t keys = dice_.size(600);
  for (size_t i = 0; i < keys; ++i) {
    const std::string key = dice_.one_in(1 + keys / 6) ? any_key() : std::string(60, 'm');
    if (binary) {
      script_.add(ask(0x0d, {.key = key}),
                  items_.contains(key) ? answer(0x0d, 0, {big_endian(0, 4), key, items_[key]}) : "");
    } else {
      script_.add(' ' + key, text_hit(key));
    }
  }
  script_.add(binary ? ask(0x0a) : "\r\n", binary ? answer(0x0a, 0) : "END\r\n");
}

void Model::erase() {
  const std::string key = any_key();
  const bool found = items_.erase(key) != 0;
  if (dialect_ == Dialect::kBinary) {
    script_.add(ask(0x04, {.key = key}), found ? answer(0x04, 0) : answer(0x04, 1, {.value = "Not found"}));
  } else if (dialect_ == Dialect::kMeta) {
    script_.add("md " + key + "\r\n", found ? "HD\r\n" : "NF\r\n");
  } else {
    script_.add("delete " + key + "\r\n", found ? "DELETED\r\n" : "NOT_FOUND\r\n");
  }
}

// A request that is run twice, or not at all, shows in every later count.
void Model::count() {
  for (size_t times = dice_.size(200); times > 0; --times) {
    const std::string number = std::to_string(++counter_);
    if (dialect_ == Dialect::kBinary) {
      script_.add(ask(0x05, {big_endian(1, 8) + big_endian(1, 8) + big_endian(0, 4), prefix_}),
                  answer(0x05, 0, {.value = big_endian(counter_, 8)}));
    } else {
      script_.add("ma " + prefix_ + " N0 J1 v\r\n", fmt::format("VA {}\r\n{}\r\n", number.size(), number));
    }
  }
}

// Each must cost one error, and leave the items and the stream as they were.
void Model::blunder() {
  const std::string value = dice_.letters(dice_.size(100'000));
  if (dialect_ == Dialect::kBinary) {
    script_.add(ask(0x70, {.value = value}), answer(0x70, 0x81, {.value = "Unknown command"}));
  } else if (dice_.one_in(2)) {
    script_.add(fmt::format("set {} 0 0 {}\r\n{}!!", any_key(), value.size(), value),
                "CLIENT_ERROR bad data chunk\r\n");
  } else {
    script_.add(fmt::format("ms {} {} Y\r\n{}\r\n", any_key(), value.size(), value),
                "CLIENT_ERROR invalid flag\r\n");
  }
}

}  // namespace ringcache::sim
