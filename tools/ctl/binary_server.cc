#include <fmt/core.h>

#include <array>

#include "client/binary_call.h"
#include "ctl/server.h"

namespace ringcache::ctl {
namespace {

namespace binary = client::binary;
using binary::Opcode;

class BinaryServer final : public Server {
 public:
  explicit BinaryServer(client::Connection connection) : connection_(std::move(connection)) {}

  Stats stats(std::string_view group) override {
    Stats stats;
    auto response = binary::call(connection_, Opcode::kStat, {.key = group});
    if (response.status != binary::kSuccess && !group.empty()) {
      return {.refusal = fmt::format("ERROR {}", response.value)};
    }
    for (; response.status == binary::kSuccess; response = binary::read_response(connection_)) {
      if (response.key.empty()) return stats;
      if (stats.rows.size() == kMostStats) break;
      stats.rows.emplace_back(response.key, response.value);
    }
    reject(response);
  }

  std::optional<Item> get(std::string_view key) override {
    const auto response = binary::call(connection_, Opcode::kGet, {.key = key});
    if (!succeeded(response, binary::kNotFound)) return std::nullopt;
    if (response.extras.size() != sizeof(uint32_t)) connection_.fail("the reply has no flags");
    return Item{.value = response.value, .flags = binary::load32(&response.extras.front())};
  }

  bool store(Mode mode, std::string_view key, const Item& item) override {
    std::array<char, binary::kSetExtrasSize> extras;
    binary::store32(binary::store32(extras.data(), item.flags), static_cast<uint32_t>(item.expiry));
    const binary::Body request{.extras = {extras.data(), extras.size()}, .key = key, .value = item.value};
    return succeeded(binary::call(connection_, mode == Mode::kAdd ? Opcode::kAdd : Opcode::kSet, request),
                     binary::kExists);
  }

  bool remove(std::string_view key) override {
    return succeeded(binary::call(connection_, Opcode::kDelete, {.key = key}), binary::kNotFound);
  }

 private:
  [[noreturn]] void reject(const binary::Response& response) const {
    connection_.fail(fmt::format("the server answered: {}", response.value.substr(0, 200)));
  }

  // Throws for any status but success and `ordinary`.
  bool succeeded(const binary::Response& response, uint16_t ordinary) const {
    if (response.status != binary::kSuccess && response.status != ordinary) reject(response);
    return response.status == binary::kSuccess;
  }

  client::Connection connection_;
};

}  // namespace

std::unique_ptr<Server> Connector::open_binary() const {
  return std::make_unique<BinaryServer>(dialer_.dial(target_.address, client::Login::kSasl));
}

}  // namespace ringcache::ctl
