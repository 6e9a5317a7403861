#pragma once

#include <list>
#include <map>
#include <string>

#include "net/sim/dice.h"
#include "service/source.h"
#include "store/operations.h"
#include "store/store.h"

namespace ringcache::sim {

// A source that takes items out of the store, and puts one back only when a fetch for it is answered. So a
// request that does not wait for its fetch gets a wrong reply.
class LateSource final : public service::Source {
 public:
  static constexpr Millis kTimeout = 1000;

  LateSource(const Clock& clock, Dice& dice) : clock_(clock), dice_(dice) {}
  virtual ~LateSource() = default;

  std::unique_ptr<service::Fetch> start(const protocol::Request& request, uint64_t /*hash*/) override {
    const std::string key(request.key);
    if (dice_.one_in(takes_one_in)) take(key);
    if (!taken_.contains(key)) return nullptr;
    auto fetch = std::make_unique<Fetch>(*this, key);
    if (takes_one_in != 0 && dice_.one_in(10)) fetch->answer();
    return fetch;
  }
  Millis timeout() const override { return kTimeout; }

  void take(const std::string& key) {
    store::Entry entry = store->open(store->key(key), clock_.now());
    const auto [place, is_new] = taken_.try_emplace(key);
    if (!is_new || !entry) return;
    std::string& value = place->second.emplace();
    entry.view().for_each_piece([&](std::string_view piece) { value += piece; });
    entry.remove();
  }
  // The keys of the fetches that are under way, oldest first.
  std::vector<std::string> awaited() const {
    std::vector<std::string> keys;
    keys.reserve(fetches_.size());
    for (const Fetch* fetch : fetches_) keys.push_back(fetch->key);
    return keys;
  }
  void answer(const std::string& key) {
    answer_if([&](const Fetch& fetch) { return fetch.key == key; });
  }
  // Each in any order, and well within the timeout.
  void answer_some() {
    answer_if([&](const Fetch& fetch) { return dice_.one_in(2) || clock_.now_ms() - fetch.started > 100; });
  }

  store::Store* store = nullptr;
  size_t takes_one_in = 0;  // of the keys that it is asked about

 private:
  struct Fetch final : service::Fetch {
    Fetch(LateSource& its_source, std::string its_key)
        : source(its_source), key(std::move(its_key)), started(source.clock_.now_ms()) {
      source.fetches_.push_back(this);
    }
    Fetch(const Fetch&) = delete;
    Fetch& operator=(const Fetch&) = delete;
    ~Fetch() override { source.fetches_.remove(this); }

    size_t bytes() const override { return key.size(); }
    void answer() {
      source.fetches_.remove(this);
      source.put_back(key);
      finish();
    }

    LateSource& source;
    std::string key;
    Millis started;
  };

  template <typename Condition>
  void answer_if(const Condition& condition) {
    for (Fetch* fetch : std::list(fetches_)) {
      if (condition(*fetch)) fetch->answer();
    }
  }
  void put_back(const std::string& key) {
    const auto item = taken_.extract(key);
    if (!item || !item.mapped()) return;
    store::Entry entry = store->open(store->key(key), clock_.now());
    expect(!entry, "a request has run ahead of its fetch");
    expect(store::write(entry, {}, {.bytes = *item.mapped()}) == store::Status::kOk,
           "the store is too small");
  }

  const Clock& clock_;
  Dice& dice_;
  std::map<std::string, std::optional<std::string>> taken_;  // empty if there was no item
  std::list<Fetch*> fetches_;
};

}  // namespace ringcache::sim
