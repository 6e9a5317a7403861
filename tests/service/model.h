#pragma once

#include <map>
#include <string>

#include "net/sim/peer.h"
#include "protocol/request.h"

namespace ringcache::sim {

// Writes one client's script, and works out the replies from a plain map. Its keys are its own, so the other
// clients matter only if they can evict. The server must have CAS numbers off.
class Model {
 public:
  static constexpr size_t kMaxItemSize = 1 * kMiB;

  Model(size_t client, protocol::Dialect dialect, bool may_evict, Dice& dice)
      : prefix_(std::to_string(client) + ':'), dialect_(dialect), may_evict_(may_evict), dice_(dice) {}

  Script write_script(size_t requests) &&;

 private:
  enum class Mode { kSet, kAdd, kAppend };

  std::string any_key() { return prefix_ + std::string(dice_.pick<size_t>({1, 2, 30, 200}), 'k'); }
  std::string any_value();
  std::string store_request(Mode mode, const std::string& key, const std::string& value) const;
  std::string text_hit(const std::string& key) const;
  void store(Mode mode);
  void store_too_much();
  void get();
  void get_many();
  void erase();
  void count();
  void blunder();

  const std::string prefix_;
  const protocol::Dialect dialect_;
  const bool may_evict_;
  Dice& dice_;
  std::map<std::string, std::string> items_;
  uint64_t counter_ = 0;
  Script script_;
};

}  // namespace ringcache::sim
