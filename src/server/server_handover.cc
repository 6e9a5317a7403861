// The server's part in an upgrade, as the old program.
#include <algorithm>
#include <stdexcept>
#include <system_error>

#include "base/random.h"
#include "server/server.h"
#include "upgrade/sender.h"
#include "upgrade/shortage.h"

namespace ringcache::server {
namespace {

// How long an upgrade waits for relayed writes to be answered. It is short, since new requests are held back
// meanwhile.
constexpr Millis kWaitForRelaysAtUpgrade = 100;

}  // namespace

bool Server::is_copying() const { return import_state() == importing::State::kCopying; }

void Server::describe(upgrade::Handover& handover) {
  const config::Settings as_read = settings_.configured();
  handover.settings = upgrade::differences(as_read);
  handover.changes = upgrade::differences(settings_.with_commands(as_read), as_read);
  handover.is_relaying = import_state() == importing::State::kRelaying;
  handover.hash_seed = store_.options().hash_seed;
  handover.unsaved_time = program_.unsaved_time;
  handover.listeners.clear();
  for (const net::Endpoint& each : privileged_.endpoints)
    handover.listeners.push_back({.socket = each.socket.get(), .inode = each.file.inode()});
  for (const net::Endpoint& each : privileged_.metrics_endpoints)
    handover.listeners.push_back({.socket = each.socket.get(), .is_metrics = true});
}

// The sum covers the new program's fixed costs, and some room for the items that are on their way.
size_t Server::memory_for_upgrade() const {
  return 16 * kMiB + net_.limits.workers * 4 * kMiB + store_.used_bytes() / 32;
}

void Server::prepare_to_detach() {
  for (const auto& worker : workers_->all()) worker->prepare_to_detach();
}

void Server::cancel_preparation() {
  for (const auto& worker : workers_->all()) worker->cancel_preparation();
}

bool Server::is_ready_to_detach() const {
  return std::ranges::all_of(workers_->all(), &net::Worker::is_ready_to_detach);
}

size_t Server::bytes_to_detach() const {
  size_t bytes = 0;
  for (const auto& worker : workers_->all()) bytes += worker->bytes_to_detach();
  return bytes;
}

std::optional<upgrade::Cache::Paused> Server::pause() {
  if (tier_ && tier_->health() == tiering::Health::kStalled)
    throw std::runtime_error("flash has stalled, and clients would have to wait for it");
  const uint64_t token = random_number();
  if (takeover_ && !takeover_->pause_relays(kWaitForRelaysAtUpgrade)) return std::nullopt;
  metrics_.reset();
  Paused paused{.connections = workers_->detach()};
  stop_threads();
  paused.has_items = import_state() != importing::State::kRelaying && !has_failed_;
  if (takeover_) paused.owed_mark = static_cast<uint8_t>(takeover_->owed_mark());
  snapshot_.release();
  if (!flash_) return paused;
  if (const int error = flash_->close(token, flash::RegionLog::Keeper::kUpgrade)) {
    upgrade::retry_on_shortage([&] {
      log_.error("cannot write the flash files: {}; handing over only the values that are in memory",
                 std::generic_category().message(error));
    });
  } else if (paused.has_items) {
    paused.flash_token = token;
  }
  flash_->unlock();
  return paused;
}

void Server::resume(std::vector<net::DetachedConnection> connections) {
  snapshot_.claim();
  if (flash_) flash_->lock();
  upgrade::retry_on_shortage([this] {
    stop_threads();  // those that an earlier try has made
    make_threads();
  });
  if (takeover_) takeover_->resume_relays();
  start(std::move(connections));
}

void Server::donate(Fd channel) { upgrade::send_items(store_, clock_, std::move(channel)); }

}  // namespace ringcache::server
