#include "service/executor.h"

namespace ringcache::service {

size_t Executor::run_plain_gets(const Batch& batch, size_t first, size_t end, int fd, ReplyBuffer& replies) {
  return batch[first].request.is<protocol::Get>()
             ? run_plain<protocol::Get>(batch, first, end, fd, replies)
             : run_plain<protocol::MetaGet>(batch, first, end, fd, replies);
}

template <typename Kind>
size_t Executor::run_plain(const Batch& batch, size_t first, size_t end, int fd, ReplyBuffer& replies) {
  end = std::min(end, first + recorder_.most_unobserved());
  size_t turn = first;
  size_t recorded = 0;
  for (; turn < end && !replies.full(); ++turn) {
    const protocol::Request& request = batch[turn].request;
    const uint64_t hash = batch.hash(turn);
    if (!request.is_plain<Kind>() || recorder_.is_followed(hash)) [[unlikely]]
      break;
    store::Band band = 0;
    const store::ReadResult result =
        get_hinted<Kind>(request, hash, batch.approach(turn), cache_.now, replies, band);
    if (result == store::ReadResult::kHit) [[likely]] {
      recorder_.count_plain_hit(band);
      continue;
    }
    if (result == store::ReadResult::kNeedsEntry || !run_get_without_lock<Kind>({request, hash, fd, replies}))
      break;
    ++recorded;
  }
  recorder_.end_plain_hits(turn - first - recorded);
  return turn;
}

template <typename Kind>
bool Executor::run_get_without_lock(const Call& call) {
  return get_without_lock<Kind>(cache_, call, recorder_);
}

[[gnu::flatten]] Result Executor::run_write(const Call& call) {
  return finish<protocol::Store>(call, write(cache_, call));
}

Result Executor::run_other(const Call& call) {
  if (call.request.is_plain<protocol::Get>() && run_get_without_lock<protocol::Get>(call)) return {};
  if (call.request.is_plain<protocol::MetaGet>() && run_get_without_lock<protocol::MetaGet>(call)) return {};
  return run_through_entry(call);
}

[[gnu::noinline]] Result Executor::run_through_entry(const Call& call) {
  const protocol::Request& request = call.request;
  const auto command = request.is<protocol::Get, protocol::Touch>() ? get_or_touch
                       : request.is<protocol::MetaGet>()            ? meta_get
                       : request.is<protocol::Delete>()             ? erase
                       : request.is<protocol::Adjust>()             ? adjust
                                                                    : inspect;
  return finish(call, command(cache_, call));
}

Result Executor::give_up(const Call& call, store::Status why) {
  const protocol::Request& request = call.request;
  return finish(
      call, {.outcome = request.is<protocol::Store>()                    ? refuse_write(cache_, call, why)
                        : request.is<protocol::Get, protocol::MetaGet>() ? give_up_read(call)
                                                                         : give_up_with_error(call, why)});
}

template <typename Kind>
Result Executor::finish(const Call& call, const Attempt& attempt) {
  const auto effort = static_cast<int64_t>(attempt.effort);
  if (attempt.end != Attempt::End::kDone) [[unlikely]] {
    if (attempt.end == Attempt::End::kNeedsFlashRead) return start_flash_read(call, attempt.wanted);
    return {.status = Result::Status::kNeedsMemory, .effort = effort};
  }
  if (attempt.met_chain) ++chains_met_;
  recorder_.record<Kind>(call.request, call.hash, call.fd, attempt.outcome);
  return {.errors = attempt.outcome.is_error() ? 1U : 0U, .effort = effort};
}

[[gnu::noinline]] Result Executor::start_flash_read(const Call& call, FlashReads::Wanted wanted) {
  std::unique_ptr<Fetch> fetch = cache_.flash->fetch(wanted, call.fd, call.replies.section_bytes());
  if (!fetch) return {.status = Result::Status::kNeedsBuffer};
  return {.status = Result::Status::kDeferred, .fetch = std::move(fetch)};
}

}  // namespace ringcache::service
