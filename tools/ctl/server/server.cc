#include "ctl/server/server.h"

#include <stdexcept>

namespace ringcache::ctl {

std::string without_server(std::string_view error, const std::string& server) {
  return std::string(error.starts_with(server + ": ") ? error.substr(server.size() + 2) : error);
}

client::Client Connector::open_text() const {
  if (binary_) throw std::invalid_argument("this command needs the text protocol, which --binary rules out");
  return dial(false);
}

client::KeyList Connector::list_keys(const std::string& prefix,
                                     const std::function<void(uint64_t)>& on_progress) const {
  const auto wants = [prefix, on_progress, seen = uint64_t{0}](const client::KeyList::Entry& entry,
                                                               bool is_first_dump) mutable {
    if (is_first_dump && ++seen % 1024 == 0) on_progress(seen);
    return entry.key.starts_with(prefix);
  };
  return dump_keys(wants);
}

void Connector::visit_keys(const std::string& prefix,
                           const std::function<void(const client::KeyList::Entry&)>& visit) const {
  dump_keys([&](const client::KeyList::Entry& entry, bool /*is_first_dump*/) {
    if (entry.key.starts_with(prefix)) visit(entry);
    return false;
  });
}

client::KeyList Connector::dump_keys(std::function<bool(const client::KeyList::Entry&, bool)> wants) const
    try {
  return client::KeyList({.dial = [*this] { return open_text(); }, .wants = std::move(wants)});
} catch (const client::ListingRefused& line) {
  throw std::runtime_error(name() + ": " + client::describe_answer(line.what()));
}

}  // namespace ringcache::ctl
