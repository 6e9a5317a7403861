#include "ctl/server/server.h"

#include <charconv>
#include <cmath>
#include <stdexcept>

#include "ctl/key_text.h"

namespace ringcache::ctl {

std::string_view Stats::text(std::string_view name) const {
  for (const auto& [key, value] : rows) {
    if (key == name) return value;
  }
  return {};
}

double Stats::number(std::string_view name) const {
  const std::string_view digits = text(name);
  double value = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return std::isfinite(value) ? value : 0;
}

std::unique_ptr<Server> Connector::open_for(std::string_view key) const {
  return MetaKey(key).fits() ? open() : open_binary();
}

client::Connection Connector::dial_text() const {
  if (target_.binary)
    throw std::invalid_argument("this command needs the text protocol, which --binary rules out");
  return dialer_.dial(target_.address, client::Login::kText);
}

}  // namespace ringcache::ctl
