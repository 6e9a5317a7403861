#include "importing/key_gate.h"

namespace ringcache::importing {

bool only_reads(const protocol::Request& request) {
  if (const auto* get = request.get_if<protocol::Get>()) return !get->new_exptime;
  if (const auto* get = request.get_if<protocol::MetaGet>())
    return !get->new_exptime && !get->create_exptime && get->recache_exptime == 0;
  return request.is<protocol::Inspect>();
}

JobFetch::JobFetch(std::shared_ptr<Job> job, Millis timeout, size_t& open_fetches)
    : job_(std::move(job)), timeout_(timeout), open_fetches_(open_fetches) {
  ++open_fetches_;
  if (job_) {
    job_->fetch = this;
  } else {
    finish();
  }
}

JobFetch::~JobFetch() {
  if (job_) job_->fetch = nullptr;
  --open_fetches_;
}

bool KeyGate::wake(Millis now) {
  now_ = now;
  import_.mailboxes[worker_].take_each([](Job& job) {
    if (job.fetch != nullptr) job.fetch->finish();
  });
  return !import_.has_ended() || open_fetches_ != 0;
}

std::unique_ptr<service::Fetch> KeyGate::start(const protocol::Request& request, uint64_t hash) {
  if (!request.has_key() || !import_.importer.lacks({request.key, hash}, to_seconds(now_))) return nullptr;
  return std::make_unique<JobFetch>(source_.fetch(worker_, request, now_), source_.timeout(), open_fetches_);
}

KeyGate::Verdict KeyGate::ask(const Question& question) {
  bool is_lost = false;
  if (const auto* fetched = dynamic_cast<const JobFetch*>(question.fetched)) {
    is_lost = !fetched->has_succeeded() && !import_.has_ended();
    ++(is_lost ? import_.counters.errors : import_.counters.fetched);
  } else if (auto fetch = start(question.request, question.hash)) {
    return {Verdict::Kind::kWait, std::move(fetch)};
  }
  // A key whose fetch has failed is settled too, since a client that has seen a miss may rely on its being
  // gone.
  if (question.request.has_key() && (is_lost || !only_reads(question.request)))
    import_.importer.settle(question.hash);
  return {Verdict::Kind::kRun};
}

}  // namespace ringcache::importing
