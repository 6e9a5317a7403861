#include "upgrade/handover.h"

#include <doctest/doctest.h>

#include "config/config.h"
#include "process/small_file.h"
#include "upgrade/fields.h"

namespace ringcache::upgrade {
namespace {

constexpr size_t kPreambleSize = 24;

std::string fixture() { return process::read_small_file(RINGCACHE_FIXTURE); }

std::string with_fields(std::string bytes, const FieldWriter& more) {
  bytes += more.encoded();
  const uint64_t size = bytes.size() - kPreambleSize;
  return bytes.replace(16, sizeof size, reinterpret_cast<const char*>(&size), sizeof size);
}

void check_connection(const net::DetachedConnection& state) {
  CHECK(state.endpoint == 1);
  CHECK(state.stage == net::DetachedConnection::Stage::kClosing);
  CHECK(state.input == "get a");
  CHECK(state.output == "END\r\n");
  CHECK(state.discards_line);
  CHECK(state.idle_milliseconds == 1500);
  const net::SessionState& session = state.session;
  CHECK(session.framing == net::SessionState::Framing::kLines);
  CHECK(session.position == net::SessionState::Position::kSkipping);
  CHECK(session.bytes_to_discard == 10);
  CHECK((session.keys_with_cas && session.keys_touch && session.logged_in));
  CHECK(session.keys_exptime == 60);
  CHECK(session.login_refusals == 2);
  CHECK(session.login_replies == 5);
  CHECK(session.login_reply_bytes == 70);
  CHECK(session.running_command == "delete_prefix a");
  CHECK(session.running_count == 12);
}

void check_is_fixture(const Handover& handover) {
  CHECK(!handover.is_trial);
  CHECK(handover.pid == 4321);
  CHECK(handover.program_path == "/usr/bin/ringcached");
  CHECK((handover.traits.name == "ringcached" && handover.traits.is_dumpable));
  CHECK(handover.clock_base == 1'700'000'000'000);
  CHECK((handover.upgrades == 3 && handover.upgrade_failures == 2));
  CHECK(settings_from(handover.settings) == config::Settings{.threads = 3, .memory_limit = 128 * kMiB});
  CHECK(handover.changes == SettingValues{{"verbosity", "2"}});
  CHECK(handover.config_path == "/etc/cache.toml");
  CHECK(handover.kept_files.at("/etc/cache.toml") == 4);
  CHECK(handover.file_contents.at("/etc/cache.toml") == "threads = 3\n");
  CHECK((handover.log_path == "/var/log/cache" && handover.log_file == 5));
  CHECK(handover.pid_file == "/run/cache.pid");
  REQUIRE(handover.listeners.size() == 2);
  CHECK((handover.listeners[0].socket == 6 && handover.listeners[0].is_metrics));
  CHECK((!handover.listeners[1].is_metrics && handover.listeners[1].inode == 99));
  REQUIRE(handover.connections.size() == 1);
  check_connection(handover.connections[0].state);
  CHECK(handover.is_relaying);
  CHECK(handover.paused_at == 5 * kSecond);
  CHECK(handover.flash_token == 0xfedcba9876543210);
  CHECK((handover.donor == 4322 && handover.channel == 9));
  CHECK(descriptors_of(handover) == std::vector{5, 9, 4, 6, 7, 8});
}

TEST_CASE("a handover of version 1 is read, as every later release must") {
  check_is_fixture(decode(fixture()));
}

TEST_CASE("a handover reads back as it was written") { check_is_fixture(decode(encode(decode(fixture())))); }

TEST_CASE("unknown fields are passed over, and missing ones have their defaults") {
  check_is_fixture(decode(with_fields(fixture(), FieldWriter().bytes(1000, "from a later release"))));
  const Handover more = decode(
      with_fields(fixture(), FieldWriter().group(18, FieldWriter().number(1000, 1).descriptor(1, 20))));
  CHECK(more.connections.at(1).socket == 20);
  CHECK(more.connections.at(1).state.stage == net::DetachedConnection::Stage::kPlain);
}

TEST_CASE("a bad handover is refused") {
  const std::string sound = fixture();
  for (size_t size = 0; size < sound.size(); ++size)
    CHECK_THROWS_AS(decode(sound.substr(0, size)), std::runtime_error);
  std::string of_version_2 = sound;
  of_version_2.at(8) = 2;
  CHECK_THROWS_WITH(decode(of_version_2), "cannot read the handover: its version is 2, not 1");
  const auto with_connection = [&](const FieldWriter& fields) {
    return decode(with_fields(sound, FieldWriter().group(18, fields)));
  };
  CHECK_THROWS_WITH(with_connection(FieldWriter().number(1, 6)), doctest::Contains("twice"));
  CHECK_THROWS_WITH(with_connection(FieldWriter().number(1, 2)), doctest::Contains("standard"));
  CHECK_THROWS_WITH(with_connection(FieldWriter().number(1, 20).number(2, 3)), doctest::Contains("listener"));
  CHECK_THROWS_WITH(with_connection(FieldWriter().number(1, 20).number(3, 3)), doctest::Contains("unknown"));
  CHECK_THROWS_WITH(with_connection(FieldWriter().bytes(1, "20")), doctest::Contains("not a number"));
}

TEST_CASE("a handover with any wrong byte is refused, or names only descriptors of its own") {
  const std::string sound = fixture();
  for (size_t at = 0; at < sound.size(); ++at) {
    std::string bytes = sound;
    bytes[at] = static_cast<char>(~bytes[at]);
    try {
      for (const int fd : descriptors_of(decode(bytes))) CHECK(fd > 2);
    } catch (const std::runtime_error& error) {
      CHECK(std::string_view(error.what()).starts_with("cannot read the handover: "));
    }
  }
}

TEST_CASE("settings come back from their values") {
  const config::Settings settings =
      config::parse_arguments({"-l", "127.0.0.1:1,proto[binary]:[::1]:2", "-U", "-1", "-m", "100", "-C", "-a",
                               "660", "-P", "\xff name", "-o", "ext_path=/a:1G,ext_item_age=5", "-vv"})
          .settings;
  SettingValues values = differences(settings);
  values.emplace("of_a_later_release", "1");
  CHECK(settings_from(values) == settings);
}

TEST_CASE("what a command has changed stays unless the configuration changes it") {
  const config::Settings before{.memory_limit = 64 * kMiB};
  const SettingValues changes = differences({.memory_limit = 8 * kMiB, .verbosity = 2}, before);
  CHECK(with_changes(before, before, changes) == config::Settings{.memory_limit = 8 * kMiB, .verbosity = 2});
  CHECK(with_changes({.memory_limit = kGiB}, before, changes) ==
        config::Settings{.memory_limit = kGiB, .verbosity = 2});
  CHECK(with_changes({.max_item_size = 16 * kMiB}, before, changes).memory_limit == 64 * kMiB);
}

}  // namespace
}  // namespace ringcache::upgrade
