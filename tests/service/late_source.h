#pragma once

#include <list>
#include <map>
#include <string>

#include "net/sim/dice.h"
#include "service/predecessor.h"
#include "store/operations.h"
#include "store/store.h"

namespace ringcache::sim {

// A source that takes items out of the store, and puts one back only when a fetch for it is answered. So a
// request that does not wait for its fetch gets a wrong reply.
class LateSource final {
 public:
  static constexpr Millis kTimeout = 1000;

  LateSource(const Clock& clock, Dice& dice) : clock_(clock), dice_(dice) {}

  // It must outlive what this returns.
  std::unique_ptr<service::Predecessor> as_predecessor() { return std::make_unique<Adapter>(*this); }

  std::unique_ptr<service::Fetch> start(const protocol::Request& request) {
    const std::string key(request.key);
    if (dice_.one_in(takes_one_in)) take(key);
    if (!taken_.contains(key)) return nullptr;
    auto fetch = std::make_unique<Fetch>(*this, key);
    if (takes_one_in != 0 && dice_.one_in(10)) fetch->answer();
    return fetch;
  }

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
  struct Adapter final : service::Predecessor {
    explicit Adapter(LateSource& its_source) : source(its_source) {}

    bool wake(Millis /*now*/) override { return true; }
    std::unique_ptr<service::Fetch> start(const protocol::Request& request, uint64_t /*hash*/) override {
      return source.start(request);
    }
    Verdict ask(const Question& question) override {
      if (question.is_overdue) return {Verdict::Kind::kFailed};
      auto fetch = question.request.has_key() ? source.start(question.request) : nullptr;
      return {fetch ? Verdict::Kind::kWait : Verdict::Kind::kRun, std::move(fetch)};
    }
    void forget(std::string_view /*key*/) override {}

    LateSource& source;
  };

  struct Fetch final : service::Fetch {
    Fetch(LateSource& its_source, std::string its_key)
        : source(its_source), key(std::move(its_key)), started(source.clock_.now_ms()) {
      source.fetches_.push_back(this);
    }
    Fetch(const Fetch&) = delete;
    Fetch& operator=(const Fetch&) = delete;
    ~Fetch() override { source.fetches_.remove(this); }

    size_t bytes() const override { return key.size(); }
    Millis timeout() const override { return kTimeout; }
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
