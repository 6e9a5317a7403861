#include "takeover/gate.h"

#include "protocol/tokens.h"
#include "takeover/relay.h"

namespace ringcache::takeover {

using protocol::Outcome;
using protocol::Request;

// A job, as its session sees it.
class JobFetch final : public service::Fetch {
 public:
  JobFetch(Gate& gate, std::shared_ptr<Job> its_job) : job(std::move(its_job)), gate_(gate) {
    job->fetch = this;
    ++gate_.fetches_;
    if (is_change()) ++gate_.shared_.unreported_relays;
  }
  JobFetch(const JobFetch&) = delete;
  JobFetch& operator=(const JobFetch&) = delete;
  ~JobFetch() override {
    job->fetch = nullptr;
    --gate_.fetches_;
    if (is_change()) --gate_.shared_.unreported_relays;
  }

  size_t bytes() const override { return expected_bytes; }
  Millis timeout() const override { return gate_.shared_.timeout; }
  bool is_barrier() const override { return job->kind == Job::Kind::kWait; }
  bool has_succeeded() const { return is_done() && job->has_succeeded; }
  bool is_change() const { return job->changes_predecessor(); }
  using Fetch::finish;

  const std::shared_ptr<Job> job;
  size_t expected_bytes = 0;

 private:
  Gate& gate_;
};

Gate::Gate(SwitchState& shared, size_t worker, observe::Counters& counters, bool allows_flush)
    : shared_(shared),
      mailbox_(shared.mailboxes[worker]),
      queue_(shared.queue_of(worker)),
      counters_(counters),
      allows_flush_(allows_flush) {}

bool Gate::must_wait() const {
  const Phase phase = shared_.phase();
  return phase == Phase::kRelaying ? shared_.is_paused.load() : phase < Phase::kCopying;
}

bool Gate::wake(Millis now) {
  now_ = now;
  const auto finish = [](const Jobs& jobs) {
    for (const auto& job : jobs) {
      if (job->fetch != nullptr) job->fetch->finish();
    }
  };
  finish(mailbox_.take());
  std::erase_if(waiting_, [](const auto& job) { return job->fetch == nullptr; });
  if (!must_wait()) finish(std::exchange(waiting_, {}));
  return shared_.phase() != Phase::kDone || fetches_ != 0;
}

std::unique_ptr<service::Fetch> Gate::start(const Request& request, uint64_t hash) {
  return begin(request, hash, nullptr);
}

// Empty for a command that is this server's own business, or is malformed.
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

std::unique_ptr<service::Fetch> Gate::begin(const Request& request, uint64_t hash, store::Upload* upload) {
  if (shared_.phase() < Phase::kCopying) {
    const auto kind = request.has_key() ? Job::Kind::kRelay : kind_of_command(request);
    return kind ? begin_relay(*kind, request, upload) : nullptr;
  }
  if (!request.has_key() || !shared_.importer.lacks({request.key, hash}, to_seconds(now_))) return nullptr;
  auto fetch = make_fetch(Job::Kind::kFetch, request);
  submit(*fetch, true);
  return fetch;
}

std::unique_ptr<service::Fetch> Gate::begin_relay(Job::Kind kind, const Request& request,
                                                  store::Upload* upload) {
  const bool is_unreachable = shared_.phase() == Phase::kContacting && shared_.is_failing;
  if (must_wait() && !is_unreachable) return wait(request);
  auto fetch = make_fetch(kind, request);
  if (is_unreachable) {
    fail(*fetch);
    return fetch;
  }
  const bool is_sound =
      kind != Job::Kind::kRelay || write_relay(fetch->job->message, request, upload, shared_.speaks);
  if (fetch->is_change()) ++shared_.unanswered_relays;
  const bool may_relay = shared_.phase() == Phase::kRelaying && !shared_.is_paused;
  if (may_relay) submit(*fetch, is_sound);
  if (fetch->is_change() && (!may_relay || fetch->is_done())) --shared_.unanswered_relays;
  if (!may_relay) return wait(request);
  return fetch;
}

std::unique_ptr<JobFetch> Gate::make_fetch(Job::Kind kind, const Request& request) {
  return std::make_unique<JobFetch>(*this,
                                    std::make_shared<Job>(kind, request, mailbox_, shared_.held_bytes));
}

std::unique_ptr<service::Fetch> Gate::wait(const Request& request) {
  auto fetch = make_fetch(Job::Kind::kWait, request);
  waiting_.push_back(fetch->job);
  // The phase may have moved on since it was looked at.
  if (!must_wait()) mailbox_.wake_worker();
  return fetch;
}

// A predecessor that has kept one request waiting for too long is not given more, so the rest of a pipeline
// does not wait all over again.
void Gate::submit(JobFetch& fetch, bool is_sound) {
  constexpr Millis kMargin = 100;
  Job& job = *fetch.job;
  job.deadline = now_ + shared_.timeout;
  job.count_bytes();
  fetch.expected_bytes = job.message.size() + queue_.usual_reply;
  const Millis since = queue_.waiting_since;
  const Millis longest_silence = shared_.is_failing ? kMargin : shared_.timeout - kMargin;
  const bool is_stalled = since != 0 && now_ - since >= longest_silence;
  if (is_sound && !is_stalled && shared_.has_room_for_jobs() && queue_.push(fetch.job)) return;
  is_sound ? fail(fetch) : fetch.finish();
}

void Gate::fail(JobFetch& fetch) {
  shared_.forget_failed_change(*fetch.job);
  fetch.finish();
}

Gate::Verdict Gate::ask(const Question& question) {
  const auto* fetched = static_cast<const JobFetch*>(question.fetched);
  const Job::Kind kind = fetched ? fetched->job->kind : Job::Kind::kWait;
  bool is_lost = false;
  if (kind == Job::Kind::kFetch) {
    is_lost = !fetched->has_succeeded() && shared_.phase() != Phase::kDone;
    ++(is_lost ? shared_.counters.errors : shared_.counters.fetched);
  } else if (fetched && (kind != Job::Kind::kWait || question.is_overdue)) {
    return answer(question, *fetched);
  } else if (auto fetch = begin(question.request, question.hash, question.upload)) {
    return {Verdict::Kind::kWait, std::move(fetch)};
  }
  // A client that has seen a miss may rely on the key being gone.
  if (question.request.has_key() && (is_lost || !only_reads(question.request)))
    shared_.importer.settle(question.hash);
  return {Verdict::Kind::kRun};
}

Gate::Verdict Gate::answer(const Question& question, const JobFetch& fetch) {
  Job& job = *fetch.job;
  ReplyBuffer& replies = question.replies;
  if (!fetch.has_succeeded()) {
    ++shared_.counters.errors;
    if (!fetch.is_done() && voids_value(job.request)) shared_.forget(job.request.key);
    if (job.request.has_key()) return {Verdict::Kind::kFailed};
    replies.advance_to(write_failure_of_command(replies.cursor(), job.request));
    return {Verdict::Kind::kAnswered};
  }
  if (job.kind == Job::Kind::kRelay) count(job);
  if (job.reply.size() <= ReplyBuffer::kLongestWrite) {
    replies.advance_to(put(replies.cursor(), job.reply));
  } else {
    replies.keep([&] { return job.pin(); });
    replies.borrow(job.reply);
  }
  return {Verdict::Kind::kAnswered};
}

// As if it had run here, so that this server's dashboard shows its clients' work.
void Gate::count(const Job& job) {
  shared_.counters.relayed.fetch_add(1, std::memory_order_relaxed);
  const Request& request = job.request;
  const auto* write = request.get_if<protocol::Store>();
  const store::Band band = store::band_of_size(sizeof(store::Item) + request.key.size() +
                                               (write ? write->value_size : job.reply.size()));
  observe::BandCounters& hits = counters_.bands[band];
  const bool is_hit = job.outcome == Outcome::kOk;
  if (request.is<protocol::Get, protocol::MetaGet>()) {
    ++(is_hit ? hits.get_hits : counters_.get_misses);
  } else if (request.is<protocol::Touch>()) {
    ++(is_hit ? hits.touch_hits : counters_.touch_misses);
  } else if (request.is<protocol::Delete>()) {
    ++(is_hit ? hits.delete_hits : counters_.delete_misses);
  } else if (const auto* adjust = request.get_if<protocol::Adjust>()) {
    ++(adjust->down ? (is_hit ? hits.decr_hits : counters_.decr_misses)
                    : (is_hit ? hits.incr_hits : counters_.incr_misses));
  } else if (write && write->expected_cas) {
    ++(is_hit                            ? hits.cas_hits
       : job.outcome == Outcome::kExists ? hits.cas_badval
                                         : counters_.cas_misses[band]);
  } else if (write) {
    ++hits.plain_sets;
  } else if (flush_delay_of(request)) {
    ++counters_.cmd_flush;
  }
}

}  // namespace ringcache::takeover
