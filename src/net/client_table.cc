#include "net/client_table.h"

#include <algorithm>
#include <cassert>
#include <functional>
#include <span>
#include <utility>

namespace ringcache::net {
namespace {

// Moves the `count` that rank highest to the front, in order, and returns the others.
template <typename T, typename Rank>
std::span<T> skip_highest(std::span<T> all, size_t count, const Rank& rank) {
  count = std::min(count, all.size());
  std::ranges::partial_sort(all, all.begin() + static_cast<ptrdiff_t>(count), std::greater(), rank);
  return all.subspan(count);
}

// Does the same, but moves only elements for which `qualifies` is true.
template <typename T, typename Rank, typename Qualifies>
std::span<T> skip_highest(std::span<T> all, size_t count, const Rank& rank, const Qualifies& qualifies) {
  const std::span<T> qualified(all.begin(), std::ranges::partition(all, qualifies).begin());
  return all.subspan(qualified.size() - skip_highest(qualified, count, rank).size());
}

}  // namespace

void ClientCounts::operator+=(const ClientCounts& other) {
  requests += other.requests;
  bytes_read += other.bytes_read;
  bytes_written += other.bytes_written;
  errors += other.errors;
}

void ClientCounts::operator-=(const ClientCounts& other) {
  requests -= other.requests;
  bytes_read -= other.bytes_read;
  bytes_written -= other.bytes_written;
  errors -= other.errors;
}

ClientCounts ClientTable::Client::total(Since since) const {
  ClientCounts sum = closed;
  for (const auto& share : shares) sum += *share;
  if (since == Since::kReset) sum -= at_reset;
  return sum;
}

uint64_t ClientTable::Client::connections() const {
  uint64_t sum = 0;
  for (const auto& share : shares)
    sum += share->use == Use::kConnection ? share->references - share->openers : 0;
  return sum;
}

ClientTable::Account ClientTable::open(const Peer& peer, size_t worker, Use use) {
  const LockGuard guard(mutex_);
  return Account(&add_reference(peer.host_id(), worker, use));
}

ClientTable::Opener::~Opener() {
  const LockGuard guard(table_.mutex_);
  for (const Place& place : places_) table_.drop_opener(place.share);
}

ClientTable::Account ClientTable::Opener::open(const Peer& peer, size_t worker) {
  const Peer::Host host = peer.host_id();
  Place& place = places_.at(worker * kAddressesPerWorker + host.hash() % kAddressesPerWorker);
  if (place.share == nullptr || place.host != host) {
    const LockGuard guard(table_.mutex_);
    Share& share = table_.add_reference(host, worker, Use::kConnection);
    ++share.openers;
    table_.drop_opener(std::exchange(place, {host, &share}).share);
  }
  ++place.share->references;
  return Account(place.share);
}

void ClientTable::drop_opener(Share* share) {
  if (share == nullptr) return;
  --share->openers;
  drop_reference(*share);
}

ClientTable::Share& ClientTable::add_reference(const Peer::Host& host, size_t worker, Use use) {
  Client& client = find_or_add(host, use);
  const auto known = std::ranges::find_if(
      client.shares, [&](const auto& share) { return share->worker == worker && share->use == use; });
  Share* share = known != client.shares.end() ? known->get() : nullptr;
  if (share == nullptr) {
    share = client.shares.emplace_back(std::make_unique<Share>(*this, client, worker, use)).get();
    if (client.shares.size() == 1) --idle_count(client.has_connected);
  }
  client.has_connected = client.has_connected || use == Use::kConnection;
  ++share->references;
  return *share;
}

void ClientTable::Release::operator()(Share* share) const { share->table.release(*share); }

void ClientTable::release(Share& share) {
  for (uint32_t references = share.references; references > 1;) {
    if (share.references.compare_exchange_weak(references, references - 1)) return;
  }
  const LockGuard guard(mutex_);
  drop_reference(share);
}

void ClientTable::drop_reference(Share& share) {
  assert(share.references != 0);
  if (--share.references != 0) return;
  Client& client = share.client;
  client.closed += share;
  client.last_release = ++releases_;
  client.shares.erase(std::ranges::find(client.shares, &share, &std::unique_ptr<Share>::get));
  if (client.shares.empty()) ++idle_count(client.has_connected);
}

ClientTable::Client& ClientTable::find_or_add(const Peer::Host& host, Use use) {
  if (const auto known = clients_.find(host); known != clients_.end()) return known->second;
  const bool connects = use == Use::kConnection;
  if (idle_count(connects) >= kMostIdle) forget_some(connects);
  Client& client = clients_[host];
  client.has_connected = connects;
  ++idle_count(connects);
  return client;
}

// Forgets the idle addresses of one kind, except the busiest and the most recent. The recent ones are kept
// because a client that connects for each request would otherwise be forgotten before it could become one of
// the busiest.
void ClientTable::forget_some(bool has_connected) {
  using Place = Clients::iterator;
  std::vector<Place> idle;
  for (auto place = clients_.begin(); place != clients_.end(); ++place) {
    if (place->second.shares.empty() && place->second.has_connected == has_connected) idle.push_back(place);
  }
  assert(idle.size() == idle_count(has_connected));
  std::span<Place> unwanted = idle;
  for (const Since since : {Since::kStart, Since::kReset}) {
    unwanted = skip_highest(unwanted, kBusiestKept,
                            [since](Place place) { return place->second.total(since).requests.get(); });
  }
  unwanted = skip_highest(unwanted, kMostIdle / 2, [](Place place) { return place->second.last_release; });
  for (const Place place : unwanted) {
    forgotten_ += place->second.total(Since::kReset);
    clients_.erase(place);
  }
  idle_count(has_connected) -= unwanted.size();
}

ClientTable::Listing ClientTable::list(const Query& query) const {
  assert(query.by_connections <= query.rows);
  struct Candidate {
    Peer::Host host;
    bool has_connected;
    uint64_t connections;
    ClientCounts counts;
  };
  Listing listing;
  std::vector<Candidate> all;
  {
    const LockGuard guard(mutex_);
    all.reserve(clients_.size());
    for (const auto& [host, client] : clients_) {
      const Candidate each{host, client.has_connected, client.connections(), client.total(query.since)};
      const ClientCounts& counts = each.counts;
      if (each.connections + counts.requests + counts.bytes_read + counts.bytes_written != 0)
        all.push_back(each);
    }
    if (query.since == Since::kReset) listing.rest.counts = forgotten_;
  }

  const auto by_requests = [](const Candidate& each) {
    return std::pair(each.counts.requests.get(), each.connections);
  };
  const auto by_connections = [](const Candidate& each) {
    return std::pair(each.connections, each.counts.requests.get());
  };
  std::span<Candidate> rest = all;
  const auto rows_left = [&] { return query.rows - (all.size() - rest.size()); };
  rest = skip_highest(rest, query.by_connections, by_connections,
                      [](const Candidate& each) { return each.connections != 0; });
  rest = skip_highest(rest, rows_left() / 2, by_requests, &Candidate::has_connected);
  rest = skip_highest(rest, rows_left(), by_requests);

  const std::span listed = std::span(all).first(all.size() - rest.size());
  std::ranges::sort(listed, std::greater(), by_requests);
  for (const Candidate& each : listed)
    listing.rows.push_back({each.host.text(), each.connections, each.counts});
  for (const Candidate& each : rest) {
    listing.rest.connections += each.connections;
    listing.rest.counts += each.counts;
  }
  return listing;
}

void ClientTable::reset() {
  const LockGuard guard(mutex_);
  for (auto& [host, client] : clients_) client.at_reset = client.total(Since::kStart);
  forgotten_ = {};
}

}  // namespace ringcache::net
