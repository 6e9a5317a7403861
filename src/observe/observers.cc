#include "observe/observers.h"

#include <limits>

#include "observe/log_lines.h"

namespace ringcache::observe {

class Observers::WatchStream final : public ReplyStream {
 public:
  WatchStream(Observers& observers, Watchers::Id id) : observers_(observers), id_(id) {
    observers_.refresh();
  }
  WatchStream(const WatchStream&) = delete;
  WatchStream& operator=(const WatchStream&) = delete;
  ~WatchStream() override {
    observers_.watchers_.leave(id_);
    observers_.refresh();
  }

  Step next(std::string& out) override {
    out = observers_.watchers_.take(id_);
    return out.empty() ? Step::kIdle : Step::kMore;
  }

 private:
  Observers& observers_;
  Watchers::Id id_;
};

Observers::Observers(store::Store& store, const Clock& clock, const config::Settings& settings,
                     size_t workers)
    : store_(store),
      clock_(clock),
      samples_(settings.dumping),
      hot_keys_(workers),
      insight_(store, settings, workers),
      watchers_(clock),
      prefixes_(settings.prefix_delimiter.empty() ? ':' : settings.prefix_delimiter.front()) {
  count_prefixes(!settings.prefix_delimiter.empty());
}

void Observers::note(const KeyEvent& event) {
  if (counts_prefixes_) prefixes_.count(event);
  watchers_.publish(topic_of(event), [&] { return describe(event, clock_.now()); });
}

void Observers::on_eviction(const store::Item& item, Seconds now) noexcept {
  watchers_.publish_or_skip(kEvictions, [&] { return describe_eviction(item, now); });
}

uint32_t Observers::sample(size_t worker, std::string_view key) {
  return samples_ ? hot_keys_.sample(worker, key, clock_.now_ms()) : std::numeric_limits<int32_t>::max();
}

std::unique_ptr<ReplyStream> Observers::watch(Topics topics) {
  const auto id = watchers_.join(topics);
  return id ? std::make_unique<WatchStream>(*this, *id) : nullptr;
}

void Observers::count_prefixes(bool on) {
  counts_prefixes_ = on;
  refresh();
}

void Observers::refresh() {
  const LockGuard guard(refresh_lock_);
  const Topics topics = watchers_.topics();
  active_ = counts_prefixes_ || (topics & (kFetchers | kMutations | kDeletions)) != 0;
  store_.set_eviction_listener((topics & kEvictions) != 0 ? static_cast<EvictionListener*>(this) : nullptr);
}

}  // namespace ringcache::observe
