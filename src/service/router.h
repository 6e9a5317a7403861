#pragma once

#include "service/executor.h"
#include "service/predecessor.h"

namespace ringcache::service {

// Decides who answers each of one worker's requests. While the server has a predecessor, that is asked first,
// and may answer a request or make it wait. Everything else goes to the executor.
class Router final : public Source {
 public:
  // `predecessor` may be null.
  Router(Executor& executor, std::unique_ptr<Predecessor> predecessor)
      : executor_(executor), predecessor_(std::move(predecessor)) {}
  virtual ~Router() = default;

  // Call at each wake-up.
  void wake(Millis now) {
    if (predecessor_ && !predecessor_->wake(now)) [[unlikely]]
      predecessor_.reset();
  }

  // These three do what the functions of the same names in Executor do, but take the predecessor into
  // account.
  Result run(const Call& call) { return predecessor_ ? run_after_asking(call) : executor_.run(call); }
  size_t run_plain_gets(const Batch& batch, size_t first, size_t end, int fd, ReplyBuffer& replies) {
    return predecessor_ ? first : executor_.run_plain_gets(batch, first, end, fd, replies);
  }
  Result give_up(const Call& call, store::Status why);

  // Lets the predecessor answer or defer a request, which may also be one for the CommandHandler. Returns
  // nothing if the request is to run on this server.
  std::optional<Result> ask_predecessor(const Call& call);
  std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) override;

 private:
  Result run_after_asking(const Call& call);
  Result answer_failed_relay(const Call& call);

  Executor& executor_;
  std::unique_ptr<Predecessor> predecessor_;
};

}  // namespace ringcache::service
