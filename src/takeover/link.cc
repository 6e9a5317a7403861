#include "takeover/link.h"

#include <thread>

#include "base/thread.h"
#include "service/expiry.h"
#include "takeover/relay.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostJobsInBatch = 512;
constexpr size_t kMostBytesInBatch = 4 * kMiB;
constexpr size_t kBytesToDeliver = 256 * kKiB;
constexpr Millis kPauseAfterFailedDial = 100;
constexpr std::chrono::milliseconds kPauseBeforeRefetch(10);

}  // namespace

void Link::run() {
  // With this capacity reserved, no job that has been taken from the queue can be lost to a failed
  // allocation.
  sorted_.reserve(kMostJobsInBatch);
  ended_.reserve(kMostJobsInBatch);
  while (queue_.wait()) run_batch(queue_.take(kMostJobsInBatch));
}

void Link::run_batch(Jobs batch) {
  const Millis now = shared_.clock.now_ms();
  queue_.waiting_since = now;
  // Binary requests go first, so that each connection gets one batch. Each client speaks one protocol, so its
  // requests keep their order.
  for (const bool takes_packets : {true, false}) {
    for (std::shared_ptr<Job>& job : batch) {
      if (!job || (takes_packets && job->request.dialect != protocol::Dialect::kBinary)) continue;
      job->deadline <= now || now < next_dial_ ? end(std::move(job), false)
                                               : sorted_.push_back(std::move(job));
    }
  }
  std::span jobs(sorted_);
  try {
    if (now >= next_dial_) send_deletions();
    while (!jobs.empty()) jobs.front()->kind == Job::Kind::kFetch ? fetch(jobs) : relay(jobs);
  } catch (const std::exception& error) {
    connections_[0].reset();
    connections_[1].reset();
    while (!jobs.empty()) end(jobs, false);
    if (!queue_.is_closed()) shared_.is_failing = true;
    finish_batch();  // before the warning, which may find no memory
    if (!queue_.is_closed()) shared_.failures.warning("link", "the predecessor has failed: {}", error.what());
  }
  finish_batch();
}

void Link::finish_batch() {
  sorted_.clear();
  queue_.waiting_since = 0;
  importing::deliver(ended_);
}

Remote::Connection& Link::connection(bool in_binary) {
  std::optional<Remote::Connection>& connection = connections_[in_binary ? 1 : 0];
  // The predecessor may have closed it for being idle.
  if (connection && !connection->is_broken()) return *connection;
  try {
    connection.emplace(remote_, in_binary);
  } catch (const std::runtime_error&) {
    next_dial_ = shared_.clock.now_ms() + kPauseAfterFailedDial;
    throw;
  }
  connection->set_timeout(std::max(kLongestSilence, shared_.timeout) * kMillisecond);
  return *connection;
}

// Deletes the keys whose writes have failed. The other links wait meanwhile, so no later write is relayed
// ahead of such a deletion or is wiped out by a repeated one.
void Link::send_deletions() {
  if (!shared_.has_pending_deletions()) return;
  Remote::Connection& to = connection(remote_.prefers_binary());
  shared_.send_deletions([&](std::span<const std::string> keys) {
    remote_.delete_keys(to, keys);
    queue_.waiting_since = shared_.clock.now_ms();
  });
}

void Link::relay(std::span<std::shared_ptr<Job>>& jobs) {
  const Speaks speaks = shared_.speaks;
  if (jobs.front()->kind == Job::Kind::kClients) {
    Remote::Connection& asked = connection(remote_.prefers_binary());
    remote_.look(asked);
    jobs.front()->reply = remote_.clients(asked, jobs.front()->request);
    return end(jobs, true);
  }
  Remote::Connection& to = connection(goes_in_binary(jobs.front()->request, speaks));
  std::vector<std::string> messages;
  for (size_t bytes = 0; messages.size() < jobs.size() && bytes < kMostBytesInBatch;) {
    Job& job = *jobs[messages.size()];
    if (job.kind != Job::Kind::kRelay || goes_in_binary(job.request, speaks) != to.is_binary()) break;
    bytes += messages.emplace_back(std::exchange(job.message, {})).size() + queue_.usual_reply;
  }
  const auto sent = jobs.first(messages.size());
  if (!to.is_binary()) messages.emplace_back(kEndOfBatch);
  DirectTraffic::OwnRequests own(remote_.traffic());
  for (const std::shared_ptr<Job>& job : sent) own.add(job->request);
  to.send_all(messages);
  std::vector<bool> is_dropped;
  for (const std::shared_ptr<Job>& job : sent) {
    read_relay(to, *job);
    queue_.waiting_since = shared_.clock.now_ms();
    if (is_dropped.emplace_back(only_reads(job->request) && !shared_.has_room_for_jobs()))
      job->reply = std::string();
    job->count_bytes();
  }
  if (!to.is_binary() && to.read_line() != "MN") to.fail(kOutOfStep);
  for (const bool has_no_reply : is_dropped) {
    const Job& job = *jobs.front();
    if (const auto delay = flush_delay_of(job.request); delay && job.outcome == protocol::Outcome::kOk) {
      shared_.relayed_flush_at =
          *delay > 0 ? service::to_server_time(*delay, shared_.clock.now(), shared_.clock) : store::kNever;
    }
    end(jobs, !has_no_reply);
  }
}

// A key whose fetch fails is lost for good. So after a failed allocation the remaining jobs stay in `jobs`
// and are tried again, for as long as their requests wait.
void Link::fetch(std::span<std::shared_ptr<Job>>& jobs) try {
  std::vector<std::string_view> keys;
  for (size_t i = 0; i < jobs.size() && jobs[i]->kind == Job::Kind::kFetch; ++i)
    keys.push_back(jobs[i]->request.key);
  // The keys lie in the jobs, which their worker may free as soon as they have ended.
  const Jobs kept(jobs.begin(), jobs.begin() + static_cast<ptrdiff_t>(keys.size()));
  remote_.import(connection(remote_.prefers_binary()), keys, [&](bool is_known) { end(jobs, is_known); });
} catch (const std::bad_alloc&) {
  connections_[0].reset();
  connections_[1].reset();
  if (jobs.empty()) return;
  if (queue_.is_closed() || jobs.front()->deadline <= shared_.clock.now_ms()) throw;
  std::this_thread::sleep_for(kPauseBeforeRefetch);
}

void Link::end(std::span<std::shared_ptr<Job>>& jobs, bool has_succeeded) {
  std::shared_ptr<Job> job = std::move(jobs.front());
  jobs = jobs.subspan(1);
  end(std::move(job), has_succeeded);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the job is moved
void Link::end(std::shared_ptr<Job> job, bool has_succeeded) {
  job->has_succeeded = has_succeeded;
  job->count_bytes();
  if (has_succeeded) {
    queue_.waiting_since = shared_.clock.now_ms();
    queue_.usual_reply = std::max(job->reply.size(), queue_.usual_reply / 16 * 15);
    if (shared_.is_failing) shared_.is_failing = false;
  } else {
    retry_on_bad_alloc({}, [&] { shared_.forget_failed_change(*job); });
  }
  if (job->changes_predecessor()) --shared_.unanswered_relays;
  ended_bytes_ = (ended_.empty() ? 0 : ended_bytes_) + job->reply.size();
  ended_.push_back(std::move(job));
  if (ended_bytes_ >= kBytesToDeliver) importing::deliver(ended_);
}

}  // namespace ringcache::takeover
