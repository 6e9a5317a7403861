#pragma once

#include <doctest/doctest.h>

#include <map>
#include <string>

#include "admin/admin.h"
#include "config/config.h"
#include "importing/import.h"
#include "protocol/commands.h"
#include "store/operations.h"

namespace ringcache::admin {

struct FakeControl final : Control {
  Permissions permissions() const override { return allowed; }
  Rows settings() const override { return config::stats_settings(in_force); }
  void request_shutdown() override { shut_down = true; }
  bool set_memory_limit(size_t bytes) override {
    if (bytes > kGiB) return false;
    in_force.memory_limit = bytes;
    return true;
  }
  void set_verbosity(unsigned level) override { in_force.verbosity = level; }
  std::string refresh_certificates() override { return certificate_error; }

  config::Settings in_force;
  Permissions allowed;
  bool shut_down = false;
  std::string certificate_error;
};

// A source that brings no items, in the state that the test gives it.
struct FakeSource final : importing::ItemSource {
  FakeSource(store::Store& store, const Clock& clock) : its_import(store, clock) {}

  importing::Import& import() override { return its_import; }
  std::shared_ptr<importing::Job> fetch(size_t, const protocol::Request&, Millis) override { return nullptr; }
  Millis timeout() const override { return 0; }
  importing::Figures figures() const override { return progress; }
  std::string_view begin() override { return "OK"; }
  std::string_view finish() override { return "OK"; }

  importing::Import its_import;
  importing::Figures progress;
};

// An Admin over a real store, with no sockets and a clock that the test moves.
struct Rig {
  static constexpr size_t kWorkers = 2;
  static constexpr int kFd = 9;

  Admin::Reply run(std::string_view line) {
    protocol::Request request;
    uint32_t value_size = 0;
    protocol::parse_text_line(line, request, value_size);
    return admin.run(request, 0, kFd, clock.now());
  }

  // The whole reply, or for a stream that never ends what it has now.
  static std::string read(const Admin::Reply& reply) {
    return reply.stream ? reply.bytes + read(*reply.stream) : reply.bytes;
  }
  static std::string read(ReplyStream& stream) {
    std::string all;
    for (auto step = ReplyStream::Step::kMore; step == ReplyStream::Step::kMore;) {
      std::string slice;
      step = stream.next(slice);
      CHECK(slice.size() <= 128 * kKiB);  // one step of a walk, over keys that triple when encoded
      all += slice;
    }
    return all;
  }
  std::string ask(std::string_view line) { return read(run(line)); }

  std::map<std::string, std::string> stats(const std::string& group = "") {
    std::map<std::string, std::string> rows;
    for (const std::string& line : lines(ask("stats " + group))) {
      if (line == "END\r") break;
      const size_t gap = line.find(' ', 5);
      REQUIRE(line.starts_with("STAT "));
      REQUIRE(rows.emplace(line.substr(5, gap - 5), line.substr(gap + 1, line.size() - gap - 2)).second);
    }
    return rows;
  }

  static std::vector<std::string> lines(std::string_view text) {
    std::vector<std::string> all;
    for (size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1)) {
      all.emplace_back(text.substr(0, end));
    }
    return all;
  }

  void set(std::string_view key, std::string_view value = "v", const store::Attributes& attributes = {}) {
    store::Entry entry = store.open(store.key(key), clock.now());
    REQUIRE(store::write(entry, {.attributes = attributes}, store::Value(value)) == store::Status::kOk);
  }
  // Those that are alive.
  size_t items() {
    size_t count = 0;
    for (size_t shard = 0; shard < store.shard_count(); ++shard) {
      store.visit(shard, clock.now(), [&](const store::ItemView&) { ++count; });
    }
    return count;
  }

  void publish(const protocol::Request& request, store::Status status = store::Status::kOk) {
    observers.publish(request, kFd, {.status = status});
  }

  ManualClock clock;
  Log log;
  FakeControl control;
  metrics::Program program{.io_backend = "epoll"};
  store::Store store{{.memory_limit = 8 * kMiB}};
  net::Network net{{.workers = kWorkers}, clock, log};
  std::vector<net::Endpoint> endpoints;
  std::vector<observe::Counters> counters{kWorkers};
  observe::Observers observers{store, clock, {.workers = kWorkers}};
  FakeSource source{store, clock};
  Admin admin{{clock, store, net, endpoints, counters, observers, [this] { return program; }, &source},
              control};
};

}  // namespace ringcache::admin
