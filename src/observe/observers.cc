#include "observe/observers.h"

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

Observers::Observers(store::Store& store, const Clock& clock, const Options& options)
    : store_(store),
      clock_(clock),
      may_keep_keys_(options.may_show_keys),
      hot_keys_(options.workers),
      insight_(store, options),
      watchers_(clock),
      prefixes_(options.prefix_delimiter.empty() ? ':' : options.prefix_delimiter.front()) {
  count_prefixes(!options.prefix_delimiter.empty());
  store_.set_removal_listener(this);
}

void Observers::publish(const protocol::Request& request, int fd, const RequestOutcome& outcome) {
  if (outcome.is_given_up || request.is<protocol::Adjust, protocol::Inspect>()) return;
  if (counts_prefixes_) prefixes_.count(request, outcome);
  watchers_.publish(topic_of(request, outcome), [&] { return describe(request, fd, outcome, clock_.now()); });
}

void Observers::on_removal(const store::Item& item, uint64_t hash, store::Removal why, Seconds now) noexcept {
  if (why == store::Removal::kEvicted && (watchers_.topics() & kEvictions) != 0)
    watchers_.publish_or_skip(kEvictions, [&] { return describe_eviction(item, now); });
  insight_.on_removal(item, hash, why, now);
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
  store_.report_every_eviction((topics & kEvictions) != 0);
}

}  // namespace ringcache::observe
