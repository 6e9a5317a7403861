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

bool voids_value(const protocol::Request& request) {
  const auto* store = request.get_if<protocol::Store>();
  return store ? store->mode != protocol::StoreMode::kAdd : request.changes_value();
}

Job::Job(Kind its_kind, const protocol::Request& original, importing::Mailbox& its_mailbox,
         std::atomic<size_t>& held_bytes)
    : importing::Job(its_mailbox),
      kind(its_kind),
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

}  // namespace ringcache::takeover
