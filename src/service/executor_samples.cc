// The few requests that hot keys, families and sizing get to see.
#include "service/executor.h"

namespace ringcache::service {

using observe::Sizing;

[[gnu::noinline]] Executor::Result Executor::run_sampled(const Call& call, store::Upload* upload) {
  const auto misses = [this] {
    return counters_.get_misses + counters_.touch_misses + counters_.creating_misses;
  };
  const uint64_t misses_before = misses();
  const uint64_t refusals_before = counters_.store_no_memory;
  // A request counts down only once it is done, so the count cannot stay at 0 if this throws.
  ++until_sample_;
  const Result result = upload != nullptr ? settle(call, write(call, {.upload = upload})) : run_here(call);
  if (result != Result::kDone) return result;
  const bool is_hit = misses() == misses_before;
  if (until_sample_ == 1) {
    take_sample(call.request, is_hit);
  } else {
    --until_sample_;
  }
  if (store::is_sampled(call.hash, sizing_threshold_))
    tell_sizing(call, is_hit, counters_.store_no_memory != refusals_before);
  return result;
}

// Each of the two has its own pace, and `until_sample_` counts down to whichever is due first.
void Executor::take_sample(const protocol::Request& request, bool is_hit) {
  until_hot_key_ -= std::min(until_hot_key_, sample_gap_);
  until_family_ -= std::min(until_family_, sample_gap_);
  if (until_hot_key_ == 0) until_hot_key_ = observers_.sample(worker_, request.key);
  if (until_family_ == 0) {
    if (request.is<protocol::Get, protocol::MetaGet, protocol::Store>()) {
      const auto field = request.is<protocol::Store>() ? observe::kFamilyStores
                         : is_hit                      ? observe::kFamilyHits
                                                       : observe::kFamilyMisses;
      insight_.families().count(worker_, request.key, field, family_gap_);
    }
    until_family_ = family_gap_ = family_pace_.next_gap(now_);
  }
  until_sample_ = sample_gap_ = std::min(until_hot_key_, until_family_);
}

void Executor::tell_sizing(const Call& call, bool is_hit, bool lacked_memory) {
  const protocol::Request& request = call.request;
  const store::Key key{request.key, call.hash};
  Sizing& sizing = insight_.sizing();
  const auto* get = request.get_if<protocol::Get>();
  const auto* meta = request.get_if<protocol::MetaGet>();
  if (const auto* write = request.get_if<protocol::Store>(); write && lacked_memory) {
    sizing.on_refusal(key, write->value_size, server_time(write->exptime), now_ms_);
  } else if (request.changes_value()) {
    const bool is_use = write ? write->mode != protocol::StoreMode::kSet || write->expected_cas
                              : request.is<protocol::Adjust>();
    if (is_use) sizing.on_use(key.hash, now_ms_);
    sizing.on_change(key, request.is<protocol::Delete>(), now_ms_);
  } else if (get || meta) {
    const bool touches = (get ? get->new_exptime : meta->new_exptime).has_value();
    sizing.on_read(key, touches ? Sizing::Read::kGetAndTouch : Sizing::Read::kGet, is_hit, now_ms_);
  } else if (request.is<protocol::Touch>()) {
    sizing.on_read(key, Sizing::Read::kTouch, is_hit, now_ms_);
  }
  sizing_threshold_ = sizing.threshold();
}

}  // namespace ringcache::service
