#include "load/workload/traffic.h"

#include <algorithm>

namespace ringcache::load {

Traffic::Traffic(Kind kind, const Workload& workload, const Dataset& dataset, Share share)
    : kind_(kind),
      set_ratio_(workload.set_ratio),
      dataset_(dataset),
      share_(share),
      random_(mix(workload.seed) + share.index()),
      keys_(dataset.popularity()),
      weight_(1 / static_cast<double>(share.count())),
      request_(workload.multiget) {
  if (kind == Kind::kPreload) {
    position_ = share.index();
    end_ = dataset.key_count();
  } else if (kind == Kind::kReplay) {
    end_ = dataset.trace().size();
    const auto own = std::ranges::count_if(dataset.trace(), [&](const Step& step) { return is_own(step); });
    weight_ = static_cast<double>(own) / static_cast<double>(end_);
    skip_others_steps();
  } else if (share.servers > 1) {
    auto [keys, chance] = dataset.popularity().part(share.server, share.servers);
    keys_ = std::move(keys);
    weight_ = chance / static_cast<double>(share.threads);
  }
}

std::span<const Step> Traffic::next() {
  if (kind_ == Kind::kRandom) return {request_.data(), draw_request()};
  if (kind_ == Kind::kReplay) return {request_.data(), replay_request()};
  request_[0] = {.key = position_, .op = Op::kSet};
  position_ += share_.count();
  return {request_.data(), 1};
}

uint64_t Traffic::skip(uint64_t requests) {
  if (kind_ == Kind::kRandom) return requests;
  uint64_t skipped = 0;
  for (; skipped < requests && !finished(); ++skipped) next();
  return skipped;
}

uint64_t Traffic::draw_key() { return keys_.pick(random_.next()) * share_.servers + share_.server; }

size_t Traffic::draw_request() {
  if (random_.chance(set_ratio_)) {
    request_[0] = {.key = draw_key(), .op = Op::kSet};
    return 1;
  }
  for (Step& step : request_) step = {.key = draw_key()};
  return request_.size();
}

// Gets that follow one another are joined, up to the multi-get's width.
size_t Traffic::replay_request() {
  const std::vector<Step>& trace = dataset_.trace();
  size_t size = 0;
  do {
    request_[size++] = trace[position_++];
    skip_others_steps();
  } while (size < request_.size() && !finished() && request_[0].op == Op::kGet &&
           trace[position_].op == Op::kGet);
  return size;
}

void Traffic::skip_others_steps() {
  if (share_.count() == 1) return;
  while (!finished() && !is_own(dataset_.trace()[position_])) ++position_;
}

}  // namespace ringcache::load
