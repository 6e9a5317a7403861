#include "takeover/jobs.h"

namespace ringcache::takeover {
namespace {

std::string text_of(const protocol::Request& request) {
  if (const auto* command = request.get_if<protocol::Command>()) return std::string(command->line);
  return std::string(request.key).append(request.meta_flags);
}

protocol::Request pointing_into(protocol::Request request, std::string_view text) {
  if (request.is<protocol::Command>()) request.body = protocol::Command{text};
  if (request.is<protocol::Stats>()) request.body = protocol::Stats{};
  if (auto* store = std::get_if<protocol::Store>(&request.body)) store->value = {};
  request.meta_flags = text.substr(request.key.size(), request.meta_flags.size());
  request.key = text.substr(0, request.key.size());
  return request;
}

}  // namespace

bool only_reads(const protocol::Request& request) {
  if (const auto* get = request.get_if<protocol::Get>()) return !get->new_exptime;
  if (const auto* get = request.get_if<protocol::MetaGet>())
    return !get->new_exptime && !get->create_exptime && get->recache_exptime == 0;
  return request.is<protocol::Inspect>();
}

bool voids_value(const protocol::Request& request) {
  const auto* store = request.get_if<protocol::Store>();
  return store ? store->mode != protocol::StoreMode::kAdd : request.changes_value();
}

Job::Job(Kind its_kind, const protocol::Request& original, Mailbox& its_mailbox,
         std::atomic<size_t>& held_bytes)
    : kind(its_kind),
      mailbox(its_mailbox),
      text(text_of(original)),
      request(pointing_into(original, text)),
      held_bytes_(held_bytes) {}

void Job::count_bytes() {
  const size_t bytes = message.size() + reply.size();
  held_bytes_ += bytes - std::exchange(counted_bytes_, bytes);
}

Pin Job::pin() {
  assert(!while_pinned_);
  while_pinned_ = shared_from_this();
  return {*this, 0};
}

void Job::release(uint32_t /*token*/) { const std::shared_ptr<Job> last = std::move(while_pinned_); }

void Mailbox::deliver(Jobs& jobs) {
  for (auto job = jobs.begin(); job != jobs.end();) {
    Mailbox& mailbox = (*job)->mailbox;
    bool was_empty = false;
    {
      const LockGuard guard(mailbox.mutex_);
      was_empty = mailbox.jobs_.empty();
      for (; job != jobs.end() && &(*job)->mailbox == &mailbox; ++job)
        mailbox.jobs_.push_back(std::move(*job));
    }
    if (was_empty) mailbox.wake_worker();
  }
  jobs.clear();
}

Jobs Mailbox::take() {
  const LockGuard guard(mutex_);
  return std::exchange(jobs_, {});
}

bool JobQueue::push(const std::shared_ptr<Job>& job) {
  {
    const LockGuard guard(mutex_);
    if (is_closed_) return false;
    jobs_.push_back(job);
  }
  signal_.notify_one();
  return true;
}

Jobs JobQueue::take(size_t most) {
  const LockGuard guard(mutex_);
  const auto end = jobs_.begin() + static_cast<ptrdiff_t>(std::min(most, jobs_.size()));
  Jobs taken(std::make_move_iterator(jobs_.begin()), std::make_move_iterator(end));
  jobs_.erase(jobs_.begin(), end);
  return taken;
}

bool JobQueue::wait() {
  const LockGuard guard(mutex_);
  signal_.wait(mutex_, [this]() REQUIRES(mutex_) { return !jobs_.empty() || is_nudged_ || is_closed_; });
  is_nudged_ = false;
  return !is_closed_;
}

void JobQueue::wait_for(Nanos longest) {
  const LockGuard guard(mutex_);
  signal_.wait_for(mutex_, std::chrono::nanoseconds(longest),
                   [this]() REQUIRES(mutex_) { return !jobs_.empty() || is_closed_; });
}

size_t JobQueue::size() {
  const LockGuard guard(mutex_);
  return jobs_.size();
}

void JobQueue::nudge() {
  const LockGuard guard(mutex_);
  is_nudged_ = true;
  signal_.notify_one();
}

void JobQueue::close() {
  {
    const LockGuard guard(mutex_);
    is_closed_ = true;
    signal_.notify_one();
  }
  Jobs left = take(SIZE_MAX);
  Mailbox::deliver(left);
}

void JobQueue::reopen() {
  is_closed_ = false;
  waiting_since = 0;
}

}  // namespace ringcache::takeover
