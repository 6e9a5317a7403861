#include "observe/recorder.h"

#include "protocol/tokens.h"

namespace ringcache::observe {

using protocol::Request;

namespace {

// The gap that is used when no samples are wanted.
constexpr uint32_t kNoSample = INT32_MAX;

// Returns the size of the value that the request has sent or received. An `mg` with a CAS number may not have
// received its value, and counts as 0.
uint32_t bytes_moved(const Request& request, uint32_t item_size) {
  if (const auto* write = request.get_if<protocol::Store>()) return write->value_size;
  const auto* meta = request.get_if<protocol::MetaGet>();
  return (meta ? meta->with_value && !meta->known_cas : request.is<protocol::Get>()) ? item_size : 0;
}

}  // namespace

void Recorder::record_relayed(const Request& request, const RequestOutcome& outcome) {
  count(request, outcome);
  if (request.is<protocol::Get, protocol::MetaGet>() && !outcome.is_hit()) ++counters_.relayed_misses;
  const auto* command = request.get_if<protocol::Command>();
  if (command ? protocol::Tokens(command->line)[0] == "flush_all" : request.is<protocol::Flush>())
    ++counters_.cmd_flush;
}

void Recorder::pass_on(const Request& request, uint64_t hash, int fd, RequestOutcome outcome) {
  if (until_sample_ == 0) take_sample(request, outcome);
  if (is_followed(hash)) tell_sizing(request, hash, outcome);
  if (observers_.active()) observers_.publish(request, fd, outcome);
}

void Recorder::sample_large(const Request& request, uint32_t item_size) {
  until_large_ =
      observers_.may_keep_keys() ? 1 : kNoSample;  // It must not be left at 0 if the sampler throws.
  if (!observers_.may_keep_keys()) return;
  until_large_ = observers_.hot_keys().sample_large(worker_, request.key, observers_.clock().now_ms(),
                                                    bytes_moved(request, item_size));
}

void Recorder::note_miss(std::string_view key, uint64_t hash, int fd) {
  if (!observers_.may_keep_keys()) return;
  recent_misses_.on_miss(hash, fd, now_ms_);
  if (until_miss_ > 1) {
    --until_miss_;
  } else {
    until_miss_ = observers_.hot_keys().sample_miss(worker_, key, observers_.clock().now_ms());
  }
}

void Recorder::note_store(std::string_view key, uint64_t hash) {
  constexpr uint32_t kMostReportsPerSecond = 4096;
  const std::optional<Millis> missed_at = recent_misses_.on_store(hash, now_ms_);
  if (!missed_at) return;
  if (reporting_second_ != now_) {
    reporting_second_ = now_;
    reports_left_ = kMostReportsPerSecond;
  }
  if (reports_left_ == 0) return;
  --reports_left_;
  observers_.stampedes().count(key, *missed_at, observers_.clock().now_ms());
}

void Recorder::take_sample(const Request& request, const RequestOutcome& outcome) {
  const bool is_hit = outcome.is_hit();
  until_sample_ = 1;  // The countdown must not be left at 0 if a sampler throws.
  until_hot_key_ -= std::min(until_hot_key_, sample_gap_);
  until_family_ -= std::min(until_family_, sample_gap_);
  if (until_hot_key_ == 0) {
    const uint32_t bytes = is_large(outcome) ? 0 : bytes_moved(request, outcome.size);
    until_hot_key_ =
        observers_.may_keep_keys()
            ? observers_.hot_keys().sample(worker_, request.key, observers_.clock().now_ms(), bytes)
            : kNoSample;
  }
  if (until_family_ == 0) {
    if (request.is<protocol::Get, protocol::MetaGet, protocol::Store>()) {
      const auto field = request.is<protocol::Store>() ? kFamilyStores : is_hit ? kFamilyHits : kFamilyMisses;
      observers_.insight().families().count(worker_, request.key, field, family_gap_);
    }
    until_family_ = family_gap_ = family_pace_.next_gap(now_);
  }
  until_sample_ = sample_gap_ = std::min(until_hot_key_, until_family_);
}

void Recorder::tell_sizing(const Request& request, uint64_t hash, const RequestOutcome& outcome) {
  const store::Key key{request.key, hash};
  Sizing& sizing = observers_.insight().sizing();
  const auto* get = request.get_if<protocol::Get>();
  const auto* meta = request.get_if<protocol::MetaGet>();
  const auto* write = request.get_if<protocol::Store>();
  if (write && outcome.status == store::Status::kNoMemory) {
    sizing.on_refusal(key, write->value_size, outcome.asked_expiry, now_ms_);
  } else if (request.changes_value()) {
    const bool is_use = write ? write->mode != protocol::StoreMode::kSet || write->expected_cas
                              : request.is<protocol::Adjust>();
    if (is_use) sizing.on_use(hash, now_ms_);
    sizing.on_change(key, request.is<protocol::Delete>(), now_ms_);
  } else if ((get || meta) && !outcome.is_error()) {
    const bool touches = (get ? get->new_exptime : meta->new_exptime).has_value();
    sizing.on_read(key, touches ? Sizing::Read::kGetAndTouch : Sizing::Read::kGet, outcome.is_hit(), now_ms_);
  } else if (request.is<protocol::Touch>()) {
    sizing.on_read(key, Sizing::Read::kTouch, outcome.is_hit(), now_ms_);
  }
  sizing_threshold_ = sizing.threshold();
}

}  // namespace ringcache::observe
