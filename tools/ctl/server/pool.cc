#include "ctl/server/pool.h"

#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>

namespace ringcache::ctl {
namespace {

void check_pool_size(size_t servers) {
  if (servers > Pool::kMostServers)
    throw std::invalid_argument(fmt::format("--pool: a pool has at most {} servers", Pool::kMostServers));
}

// A member of a pool, with all the addresses that it has. Two entries that share any address are the same
// server.
struct Resolved {
  PoolMember member;
  std::vector<client::Address> identities;
};

std::vector<Resolved> resolve_entry(const client::Address& entry, const Resolver& resolve) {
  if (!entry.path.empty()) {
    std::error_code error;
    const std::string path = std::filesystem::canonical(entry.path, error);
    return {{{entry}, {{.path = error ? entry.path : path}}}};
  }
  std::vector<std::string> hosts = resolve(entry.host);
  Resolved whole{{entry}, {entry}};
  for (const std::string& host : hosts) whole.identities.push_back({.host = host, .port = entry.port});

  const auto is_ipv6 = [](const std::string& host) { return host.find(':') != std::string::npos; };
  if (!std::ranges::all_of(hosts, is_ipv6)) std::erase_if(hosts, is_ipv6);
  std::ranges::sort(hosts);
  hosts.erase(std::unique(hosts.begin(), hosts.end()), hosts.end());
  if (hosts.size() < 2) return {whole};
  std::vector<Resolved> members;
  members.reserve(hosts.size());
  for (const std::string& host : hosts) {
    const client::Address address{.host = host, .port = entry.port};
    members.push_back({{address, entry.host}, {address}});
  }
  return members;
}

}  // namespace

std::vector<std::string> resolve_host(const std::string& host) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (::getaddrinfo(host.c_str(), nullptr, &hints, &first) != 0) return {};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, ::freeaddrinfo);
  std::vector<std::string> hosts;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    std::array<char, NI_MAXHOST> text;
    if (::getnameinfo(each->ai_addr, each->ai_addrlen, text.data(), text.size(), nullptr, 0,
                      NI_NUMERICHOST) == 0)
      hosts.emplace_back(text.data());
  }
  return hosts;
}

std::vector<PoolMember> pool_members(const std::vector<client::Address>& entries, const Resolver& resolve) {
  check_pool_size(entries.size());
  std::vector<Task<std::vector<Resolved>>> lookups;
  lookups.reserve(entries.size());
  for (const client::Address& entry : entries)
    lookups.emplace_back("resolve", [&] { return resolve_entry(entry, resolve); });
  std::vector<PoolMember> members;
  std::vector<client::Address> seen;
  for (auto& lookup : lookups) {
    for (auto& [member, identities] : lookup.get()) {
      if (std::ranges::find_first_of(identities, seen) != identities.end()) continue;
      seen.insert(seen.end(), identities.begin(), identities.end());
      members.push_back(std::move(member));
    }
    check_pool_size(members.size());
  }
  return members;
}

Pool::Pool(const Target& target, const std::vector<client::Address>& entries) {
  client::ConnectOptions common = target.connect.with_password();
  common.interrupt = interrupt_.fd();
  const bool verifies_found_name = common.tls.wanted() && common.tls.server_name.empty();
  std::map<std::string, std::shared_ptr<const client::Dialer>> dialers;  // by the name that they verify
  for (const PoolMember& member :
       entries.empty() ? std::vector<PoolMember>{{target.address}} : pool_members(entries, resolve_host)) {
    client::ConnectOptions options = common;
    if (verifies_found_name) options.tls.server_name = member.found_by;
    auto& dialer = dialers[options.tls.server_name];
    if (!dialer) dialer = std::make_shared<client::Dialer>(options);
    servers_.emplace_back(member.address, target.binary, dialer);
  }
}

}  // namespace ringcache::ctl
