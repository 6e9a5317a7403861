#include "ctl/server/server.h"

#include <charconv>
#include <cmath>
#include <stdexcept>

#include "ctl/key_text.h"

namespace ringcache::ctl {

std::string without_server(std::string_view error, const std::string& server) {
  return std::string(error.starts_with(server + ": ") ? error.substr(server.size() + 2) : error);
}

double stat_number(std::string_view value) {
  double number = 0;
  std::from_chars(value.data(), value.data() + value.size(), number);
  return std::isfinite(number) ? number : 0;
}

std::string_view Stats::text(std::string_view name) const {
  for (const auto& [key, value] : rows) {
    if (key == name) return value;
  }
  return {};
}

double Stats::number(std::string_view name) const { return stat_number(text(name)); }

std::unique_ptr<Server> Connector::open_for(std::string_view key) const {
  return MetaKey(key).fits() ? open() : open_binary();
}

client::Connection Connector::dial_text() const {
  if (binary_) throw std::invalid_argument("this command needs the text protocol, which --binary rules out");
  return dialer_->dial(address_, client::Login::kText);
}

}  // namespace ringcache::ctl
