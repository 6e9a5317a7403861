#include <endian.h>
#include <fmt/core.h>

#include <array>
#include <bit>

#include "client/binary_call.h"
#include "ctl/server/server.h"

namespace ringcache::ctl {
namespace {

namespace binary = protocol::binary;
using binary::Opcode;

class BinaryServer final : public Server {
 public:
  explicit BinaryServer(client::Connection connection) : connection_(std::move(connection)) {}

  Stats stats(std::string_view group) override {
    Stats stats;
    auto response = client::binary_call(connection_, Opcode::kStat, {.key = group});
    if (response.status != binary::Status::kOk && !group.empty()) {
      return {.refusal = fmt::format("ERROR {}", response.value)};
    }
    for (; response.status == binary::Status::kOk; response = client::read_binary_response(connection_)) {
      if (response.key.empty()) return stats;
      if (stats.rows.size() == kMostStats) break;
      stats.rows.emplace_back(response.key, response.value);
    }
    reject(response);
  }

  Stats stats_of_command(std::string_view command) override { return stats(command); }

  std::optional<Item> get(std::string_view key) override {
    const auto response = client::binary_call(connection_, Opcode::kGet, {.key = key});
    if (!succeeded(response, binary::Status::kNotFound)) return std::nullopt;
    if (response.extras.size() != sizeof(uint32_t)) connection_.fail("the reply has no flags");
    return Item{.value = response.value, .flags = binary::read_flags(&response.extras.front())};
  }

  bool store(Mode mode, std::string_view key, const Item& item) override {
    std::array<char, binary::kSetExtrasSize> extras;
    binary::write_set_extras(extras.data(), item.flags, static_cast<uint32_t>(item.expiry));
    const client::BinaryBody request{
        .extras = {extras.data(), extras.size()}, .key = key, .value = item.value};
    return succeeded(
        client::binary_call(connection_, mode == Mode::kAdd ? Opcode::kAdd : Opcode::kSet, request),
        binary::Status::kExists);
  }

  bool remove(std::string_view key) override {
    return succeeded(client::binary_call(connection_, Opcode::kDelete, {.key = key}),
                     binary::Status::kNotFound);
  }

  void flush(int64_t when) override {
    const auto extras = std::bit_cast<std::array<char, 4>>(htobe32(static_cast<uint32_t>(when)));
    const auto response =
        client::binary_call(connection_, Opcode::kFlush, {.extras = {extras.data(), extras.size()}});
    if (response.status != binary::Status::kOk) reject(response);
  }

  bool is_broken() override { return connection_.is_broken(); }

 private:
  [[noreturn]] void reject(const client::BinaryResponse& response) const {
    connection_.fail(fmt::format("the server answered: {}", response.value.substr(0, 200)));
  }

  // Throws for any status but success and `ordinary`.
  bool succeeded(const client::BinaryResponse& response, binary::Status ordinary) const {
    if (response.status != binary::Status::kOk && response.status != ordinary) reject(response);
    return response.status == binary::Status::kOk;
  }

  client::Connection connection_;
};

}  // namespace

std::unique_ptr<Server> Connector::open_binary() const {
  return std::make_unique<BinaryServer>(dialer_->dial(address_, client::Login::kSasl));
}

}  // namespace ringcache::ctl
