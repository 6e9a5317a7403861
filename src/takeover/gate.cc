#include "takeover/gate.h"

#include "protocol/tokens.h"
#include "takeover/relay.h"

namespace ringcache::takeover {

using protocol::Request;

class Gate::RelayFetch final : public importing::JobFetch {
 public:
  RelayFetch(Gate& gate, const std::shared_ptr<Job>& its_job)
      : JobFetch(its_job, gate.shared_.timeout, gate.fetches_), job(its_job), shared_(gate.shared_) {
    if (is_change()) ++shared_.unreported_relays;
  }
  RelayFetch(const RelayFetch&) = delete;
  RelayFetch& operator=(const RelayFetch&) = delete;
  ~RelayFetch() override {
    if (is_change()) --shared_.unreported_relays;
  }

  size_t bytes() const override { return expected_bytes; }
  bool is_barrier() const override { return job->kind == Job::Kind::kWait; }
  bool is_change() const { return job->changes_predecessor(); }

  const std::shared_ptr<Job> job;
  size_t expected_bytes = 0;

 private:
  SwitchState& shared_;
};

Gate::Gate(importing::ItemSource& source, SwitchState& shared, size_t worker, bool allows_flush)
    : shared_(shared), worker_(worker), keys_(source, worker), allows_flush_(allows_flush) {}

bool Gate::must_wait() const {
  const Phase phase = shared_.phase();
  return phase == Phase::kRelaying ? shared_.is_paused.load() : phase < Phase::kCopying;
}

bool Gate::wake(Millis now) {
  now_ = now;
  const bool is_importing = keys_.wake(now);
  std::erase_if(waiting_, [](const auto& job) { return job->fetch == nullptr; });
  if (!must_wait()) {
    for (const auto& job : std::exchange(waiting_, {})) job->fetch->finish();
  }
  return is_importing || shared_.phase() != Phase::kDone || fetches_ != 0;
}

std::unique_ptr<service::Fetch> Gate::start(const Request& request, uint64_t hash) {
  return shared_.phase() < Phase::kCopying ? begin_relay(request, nullptr) : keys_.start(request, hash);
}

// Returns the kind of job for a request without a key, or nothing if it is malformed or this server answers
// it.
std::optional<Job::Kind> Gate::kind_of_command(const Request& request) const {
  const auto* command = request.get_if<protocol::Command>();
  const auto* stats =
      request.dialect == protocol::Dialect::kBinary ? request.get_if<protocol::Stats>() : nullptr;
  if (stats && stats->arguments == "takeover clients") return Job::Kind::kClients;
  const protocol::Tokens words(command ? command->line : "");
  if (words[0] == "takeover" && words[1] == "clients" && words.size() == 2) return Job::Kind::kClients;
  const bool deletes_prefix =
      words[0] == "delete_prefix" && words.size() == (request.quiet ? 3 : 2) && words[1] != "noreply";
  return (deletes_prefix || flush_delay_of(request)) && allows_flush_ ? std::optional(Job::Kind::kRelay)
                                                                      : std::nullopt;
}

std::unique_ptr<service::Fetch> Gate::begin_relay(const Request& request, store::Upload* upload) {
  const std::optional<Job::Kind> kind = request.has_key() ? Job::Kind::kRelay : kind_of_command(request);
  if (!kind) return nullptr;
  const bool is_unreachable = shared_.phase() == Phase::kContacting && shared_.is_failing;
  if (must_wait() && !is_unreachable) return wait(request);
  auto fetch = make_fetch(*kind, request);
  if (is_unreachable) {
    fail(*fetch);
    return fetch;
  }
  const bool is_sound =
      kind != Job::Kind::kRelay || write_relay(fetch->job->message, request, upload, shared_.speaks);
  if (fetch->is_change()) ++shared_.unanswered_relays;
  const bool may_relay = shared_.phase() == Phase::kRelaying && !shared_.is_paused;
  try {
    if (may_relay) submit(*fetch, is_sound);
  } catch (const std::bad_alloc&) {
    // The count is taken back, since a takeover or an upgrade would otherwise wait for an answer that never
    // comes.
    if (fetch->is_change()) --shared_.unanswered_relays;
    throw;
  }
  if (fetch->is_change() && (!may_relay || fetch->is_done())) --shared_.unanswered_relays;
  if (!may_relay) return wait(request);
  return fetch;
}

std::unique_ptr<Gate::RelayFetch> Gate::make_fetch(Job::Kind kind, const Request& request) {
  return std::make_unique<RelayFetch>(
      *this, std::make_shared<Job>(kind, request, shared_.mailboxes[worker_], shared_.held_bytes));
}

std::unique_ptr<service::Fetch> Gate::wait(const Request& request) {
  auto fetch = make_fetch(Job::Kind::kWait, request);
  waiting_.push_back(fetch->job);
  // The phase may have moved on since it was looked at.
  if (!must_wait()) shared_.mailboxes[worker_].wake();
  return fetch;
}

void Gate::submit(RelayFetch& fetch, bool is_sound) {
  fetch.expected_bytes = fetch.job->message.size() + shared_.queues[worker_].usual_reply;
  if (!is_sound) return fetch.finish();
  if (!shared_.submit(worker_, fetch.job, now_)) fail(fetch);
}

void Gate::fail(RelayFetch& fetch) {
  shared_.forget_failed_change(*fetch.job);
  fetch.finish();
}

Gate::Verdict Gate::ask(const Question& question) {
  const auto* relayed = dynamic_cast<const RelayFetch*>(question.fetched);
  if (relayed != nullptr && (!relayed->is_barrier() || question.is_overdue))
    return answer(question, *relayed);
  if (shared_.phase() < Phase::kCopying) {
    auto fetch = begin_relay(question.request, question.upload);
    const Verdict::Kind kind = fetch ? Verdict::Kind::kWait : Verdict::Kind::kRun;
    return {kind, std::move(fetch)};
  }
  Question for_key = question;
  if (relayed != nullptr) for_key.fetched = nullptr;
  return keys_.ask(for_key);
}

Gate::Verdict Gate::answer(const Question& question, const RelayFetch& fetch) {
  Job& job = *fetch.job;
  ReplyBuffer& replies = question.replies;
  if (!fetch.has_succeeded()) {
    ++shared_.counters.errors;
    if (!fetch.is_done() && voids_value(job.request)) shared_.forget(job.request.key);
    if (job.request.has_key()) return {Verdict::Kind::kFailed};
    replies.advance_to(write_failure_of_command(replies.cursor(), job.request));
    return {Verdict::Kind::kAnswered};
  }
  if (job.reply.size() <= ReplyBuffer::kLongestWrite) {
    replies.advance_to(put(replies.cursor(), job.reply));
  } else {
    replies.keep([&] { return job.pin(); });
    replies.borrow(job.reply);
  }
  if (job.kind != Job::Kind::kRelay) return {Verdict::Kind::kAnswered};
  shared_.counters.relayed.fetch_add(1, std::memory_order_relaxed);
  return {.kind = Verdict::Kind::kAnswered, .relayed = Relayed{job.outcome, job.reply.size()}};
}

}  // namespace ringcache::takeover
