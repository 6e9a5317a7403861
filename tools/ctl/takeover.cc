#include <fmt/core.h>

#include <map>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <thread>

#include "base/decimal.h"
#include "base/escape.h"
#include "cli/files.h"
#include "cli/json.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/progress.h"
#include "ctl/takeover_status.h"

namespace ringcache::ctl {
namespace {

struct OldClient {
  uint64_t connections = 0;
  uint64_t idle_seconds = 0;
};
using OldClients = std::map<std::string, OldClient>;  // by host

// Parses the reply to `takeover clients`, whose names are HOST:FIELD. An IPv6 host has colons of its own.
OldClients old_clients(const Stats& stats) {
  OldClients clients;
  for (const auto& [name, value] : stats.rows) {
    const size_t colon = name.rfind(':');
    const uint64_t number = parse_decimal<uint64_t>(value).value_or(0);
    if (name.ends_with(":connections")) clients[name.substr(0, colon)].connections = number;
    if (name.ends_with(":idle_seconds")) clients[name.substr(0, colon)].idle_seconds = number;
  }
  return clients;
}

std::string old_clients_table(const OldClients& clients) {
  if (clients.empty()) return {};
  std::string text = "These hosts are still connected to the old server:\n";
  for (const auto& [host, client] : clients) {
    text += fmt::format("  {:<15}  {} connection{}, idle for {} s\n", printable(host),
                        with_commas(client.connections), client.connections == 1 ? "" : "s",
                        with_commas(client.idle_seconds));
  }
  return text;
}

std::string takeover_json(const TakeoverStatus& status, const OldClients& clients) {
  cli::Json hosts = cli::Json::array();
  for (const auto& [host, client] : clients)
    hosts.push_back(
        {{"host", host}, {"connections", client.connections}, {"idle_seconds", client.idle_seconds}});
  return cli::json_line({{"predecessor", status.predecessor},
                         {"state", status.state},
                         {"problem", status.problem},
                         {"total", status.total},
                         {"listed", status.listed},
                         {"copied", status.copied},
                         {"left_out", status.left_out},
                         {"fetched", status.fetched},
                         {"errors", status.errors},
                         {"direct_requests", status.direct_requests},
                         {"late_requests", status.late_requests},
                         {"clients", hosts}});
}

class TakeoverCommand {
 public:
  explicit TakeoverCommand(const CommandLine& line) : line_(line), server_(Connector(line.target).open()) {
    status_.predecessor = server_.stats("settings").text("predecessor");
    if (status_.predecessor == "NULL") status_.predecessor.clear();
    refresh();
  }

  ExitStatus run() {
    if (status_.relaying()) {
      if (line_.finish && !line_.force) {
        throw std::runtime_error(
            "the copy has not begun, so --finish would give up every item (--force does)");
      }
      if (!may_start()) return conclude(kIncomplete);
      send_command("takeover");
      say("The copy has begun. It goes on if this command is interrupted.\n");
    }
    if (line_.finish && !status_.done()) send_command("takeover finish");
    follow();
    say(status_.summary());
    const bool has_stragglers = status_.late_requests > 0 && !line_.force;
    return conclude((line_.finish || status_.copied_all()) && !has_stragglers ? kDone : kIncomplete);
  }

 private:
  void refresh() {
    status_ = TakeoverStatus::from(server_.stats(""), status_.predecessor);
    if (status_.relaying() || status_.copying() || status_.done()) return;
    throw std::runtime_error(fmt::format(
        "{}: {}", server_.name(),
        status_.state.empty() ? "this server cannot take over another; give --server the new ringcached"
                              : "this server has no predecessor; start it with --predecessor HOST:PORT"));
  }

  // Refreshes the list of the old server's clients and the status. `takeover clients` also makes the new
  // server read the old one's counters, so the count of direct requests is up to date afterwards.
  void look_at_old_server() {
    const Stats reply = server_.stats_of_command("takeover clients");
    if (!reply.refusal.empty() && !line_.force) {
      throw std::runtime_error(fmt::format(
          "{}: cannot tell who still uses the old server: {}. This server's log has the reason, such as a "
          "wrong password. If the old server is gone for good, --force goes on without its items",
          server_.name(), cli::clipped(reply.refusal, 200)));
    }
    clients_ = old_clients(reply);
    refresh();
  }

  // Returns whether the copy may begin, and otherwise tells the operator why not. A client that connects for
  // each request is hardly ever among the open connections. So this also watches until the old server has had
  // no direct request for long enough, or gets another one.
  bool may_start() {
    if (status_.problem == "unfit" && !line_.force)
      throw std::runtime_error(fmt::format("{}: {}", server_.name(), status_.explain_problem()));
    look_at_old_server();
    if (const std::string excess = status_.explain_excess(); !excess.empty())
      cli::complain(kProgram, "warning: " + excess);
    const uint64_t before = status_.direct_requests;
    const auto is_in_use = [&] { return !clients_.empty() || status_.direct_requests > before; };
    const auto must_watch = [&] { return !line_.force && !is_in_use() && status_.watch_seconds > 0; };
    if (must_watch())
      say(fmt::format("Watching the old server for {} s, for clients that connect only briefly.\n",
                      status_.watch_seconds));
    while (must_watch()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(500));
      look_at_old_server();
    }
    say(old_clients_table(clients_));
    if (line_.force || !is_in_use()) return true;
    if (status_.direct_requests > before) {
      say(fmt::format(
          "Clients still send requests to the old server: {} since this one began to relay. If they connect "
          "for each request, `ringcache-ctl -s {} watch connevents` shows their addresses.\n",
          with_commas(status_.direct_requests), printable(status_.predecessor)));
    }
    say(
        fmt::format("The copy has not begun, since from then on they would see another cache than the rest.\n"
                    "Move them to {} first, or use --force if they only monitor it.\n",
                    printable(server_.name())));
    return false;
  }

  void send_command(std::string_view command) {
    const Stats reply = server_.stats_of_command(command);
    if (!reply.refusal.empty()) server_.reject(reply.refusal);
    refresh();
  }

  void follow() {
    std::optional<Progress> progress(std::in_place);
    for (std::string explained = "none"; line_.finish ? !status_.done() : status_.ends_by_itself();
         refresh()) {
      if (!line_.finish && std::exchange(explained, status_.problem) != status_.problem) {
        progress.emplace();  // wipes its line
        cli::complain(kProgram, explained == "none" ? "The copy goes on." : status_.explain_problem());
      }
      progress->update("copying", status_.listed, status_.total);
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }

  void say(std::string_view text) const {
    if (!line_.json) cli::print(text);
  }

  ExitStatus conclude(ExitStatus status) const {
    if (line_.json) cli::print(takeover_json(status_, clients_));
    return status;
  }

  const CommandLine& line_;
  client::Client server_;
  TakeoverStatus status_;
  OldClients clients_;
};

}  // namespace

ExitStatus take_over(const CommandLine& line) { return TakeoverCommand(line).run(); }

}  // namespace ringcache::ctl
