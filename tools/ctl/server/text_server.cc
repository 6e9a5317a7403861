#include <fmt/core.h>

#include "base/decimal.h"
#include "base/text.h"
#include "ctl/key_text.h"
#include "ctl/server/server.h"
#include "ctl/server/text_replies.h"

namespace ringcache::ctl {
namespace {

// Uses the classic commands, which every proxy and old server has, and meta commands for binary keys.
class TextServer final : public Server {
 public:
  explicit TextServer(client::Connection connection) : connection_(std::move(connection)) {}

  Stats stats(std::string_view group) override {
    return ask_for_stats(connection_, group.empty() ? "stats" : fmt::format("stats {}", group));
  }

  Stats stats_of_command(std::string_view command) override { return ask_for_stats(connection_, command); }

  std::optional<Item> get(std::string_view key) override {
    if (!client::is_plain_key(key)) return meta_get(key);
    const std::string_view line = connection_.ask(fmt::format("get {}", key));
    if (line == "END") return std::nullopt;
    const std::vector<std::string_view> words = split(line, " ");
    const auto flags = words.size() == 4 ? parse_decimal<uint32_t>(words[2]) : std::nullopt;
    if (!flags || words[0] != "VALUE" || words[1] != key) reject(connection_, line);
    value_ = read_value(connection_, words[3]);
    if (const std::string_view end = connection_.read_line(); end != "END") reject(connection_, end);
    return Item{.value = value_, .flags = *flags};
  }

  bool store(Mode mode, std::string_view key, const Item& item) override {
    const bool adds = mode == Mode::kAdd;
    if (!client::is_plain_key(key)) {
      return decide(fmt::format("ms {} {} b F{} T{} M{}\r\n{}", MetaKey(key).token, item.value.size(),
                                item.flags, item.expiry, adds ? 'E' : 'S', item.value),
                    "HD", "NS");
    }
    return decide(fmt::format("{} {} {} {} {}\r\n{}", adds ? "add" : "set", key, item.flags, item.expiry,
                              item.value.size(), item.value),
                  "STORED", "NOT_STORED");
  }

  bool remove(std::string_view key) override {
    if (!client::is_plain_key(key)) return decide(fmt::format("md {} b", MetaKey(key).token), "HD", "NF");
    return decide(fmt::format("delete {}", key), "DELETED", "NOT_FOUND");
  }

  void flush(int64_t when) override {
    const std::string_view line =
        connection_.ask(when == 0 ? "flush_all" : fmt::format("flush_all {}", when));
    if (line != "OK") reject(connection_, line);
  }

  bool is_broken() override { return connection_.is_broken(); }

 private:
  std::optional<Item> meta_get(std::string_view key) {
    connection_.send(fmt::format("mg {} b v f c\r\n", MetaKey(key).token));
    const auto found = read_meta_value(connection_);
    if (!found) return std::nullopt;
    value_ = found->value;
    if (found->won) decline_refresh(connection_, key, found->cas);
    return Item{.value = value_, .flags = found->flags};
  }

  bool decide(std::string_view command, std::string_view yes, std::string_view no) {
    const std::string_view line = connection_.ask(command);
    const std::string_view code = line.substr(0, line.find(' '));
    if (code != yes && code != no) reject(connection_, line);
    return code == yes;
  }

  client::Connection connection_;
  std::string value_;
};

}  // namespace

std::unique_ptr<Server> Connector::open_text() const { return std::make_unique<TextServer>(dial_text()); }

}  // namespace ringcache::ctl
