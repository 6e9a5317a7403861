#include "ctl/command_line.h"

#include <fmt/core.h>

#include <vector>

#include "base/decimal.h"
#include "base/text.h"
#include "cli/arguments.h"
#include "cli/terminal.h"
#include "cli/units.h"
#include "ctl/commands.h"
#include "ctl/key_text.h"
#include "ctl/top/views.h"

namespace ringcache::ctl {
namespace {

using cli::add_parsed;
using Text = const std::string&;

CLI::App& add_command(CLI::App& app, CommandLine& line, const char* name,
                      ExitStatus (*command)(const CommandLine&), const char* help) {
  return *app.add_subcommand(name, help)->callback([&line, command] { line.command = command; });
}

CLI::Option* add_key(CLI::App& command, const char* name, std::string& key, const std::string& help) {
  return add_parsed(command, name, "TEXT", help + "; \\xNN stands for any byte",
                    [&key](Text text) { key = parse_key(text); });
}

CLI::Option* add_address(CLI::App& app, const char* name, Target& target, const char* help) {
  return add_parsed(app, name, "ADDRESS", help,
                    [&target](Text text) { target.address = client::Address::parse(text); });
}

// Adds a positional option whose arguments are joined with spaces into `joined`, to be sent to the server. An
// argument may hold several words. A word that could break the command's line is refused with `complaint`.
void add_words(CLI::App& command, const char* name, std::string& joined, const char* complaint,
               const char* help) {
  const auto take = [&joined, name, complaint](const std::vector<std::string>& arguments) {
    for (const std::string& argument : arguments) {
      for (const std::string_view word : split(argument, " ")) {
        if (!client::is_plain_key(word)) throw std::invalid_argument(fmt::format("{}: {}", name, complaint));
      }
      joined.append(joined.empty() ? "" : " ").append(argument);
    }
  };
  command.add_option_function<std::vector<std::string>>(name, take, help);
}

size_t parse_view(Text text) {
  const auto view = std::ranges::find(views(), text, &View::name);
  if (view == views().end())
    throw std::invalid_argument(
        fmt::format("expected overview, families, misses, sizing, keys or clients, not '{}'", text));
  return view - views().begin();
}

// A bare number is in MiB, as for the server's -m.
uint64_t parse_megabytes(Text text) {
  constexpr uint64_t kMostMegabytes = uint64_t{1024} * 1024;
  const auto bare = parse_decimal<uint64_t>(text);
  const uint64_t bytes = bare ? 0 : cli::parse_size(text);
  if (bytes % kMiB != 0)
    throw std::invalid_argument(fmt::format("expected whole MiB, such as 512 or 4g, not '{}'", text));
  const uint64_t megabytes = bare.value_or(bytes / kMiB);
  if (megabytes > kMostMegabytes)
    throw std::invalid_argument(
        fmt::format("expected at most 1 TiB, not '{}'{}", text, bare ? ": a bare number is in MiB" : ""));
  return megabytes;
}

// Parses the address of --server, and refuses a list of addresses. The path of a unix socket may have commas.
client::Address parse_server(Text text) {
  if (text.find(',') != std::string::npos && text.find('/') == std::string::npos &&
      !text.starts_with("unix:"))
    throw std::invalid_argument(fmt::format("expected one address, not '{}': --pool takes several", text));
  return client::Address::parse(text);
}

void add_viewing_commands(CLI::App& app, CommandLine& line) {
  CLI::App& top = add_command(app, line, "top", show_top, "Watch rates, hit ratio, memory and hot keys");
  add_parsed(top, "-i,--interval", "TIME", "Time between updates (1s)", [&line](Text text) {
    line.interval = cli::parse_duration(text);
    if (line.interval < 10 * kMillisecond) throw std::invalid_argument("expected 10ms or more");
  });
  add_parsed(top, "-n,--count", "N", "Print this many updates as plain text, and stop",
             [&line](Text text) { line.count = cli::parse_count(text); });
  add_parsed(top, "--view", "NAME", "overview, families, misses, sizing, keys or clients (overview)",
             [&line](Text text) { line.view = parse_view(text); });

  CLI::App& explanation = add_command(app, line, "explain", explain,
                                      "Watch for a few seconds, and say what is wrong and what to do");
  add_parsed(explanation, "-d,--duration", "TIME", "How long to watch (5s)", [&line](Text text) {
    line.duration = cli::parse_duration(text);
    if (line.duration < 100 * kMillisecond) throw std::invalid_argument("expected 100ms or more");
  });
  explanation.add_flag("--json", line.json, "Print one JSON object");

  CLI::App& stats = add_command(app, line, "stats", show_stats, "Print the server's statistics");
  add_words(stats, "GROUP", line.group, "expected the name of a group",
            "Such as settings, items, slabs, conns, hotkeys or detail dump");
  stats.add_flag("--json", line.json, "Print one JSON object");

  CLI::App& watch = add_command(app, line, "watch", watch_events, "Print the server's events as they happen");
  add_words(watch, "TOPIC", line.group, "expected the name of a topic",
            "fetchers, mutations, deletions, evictions or connevents (fetchers)");
  add_parsed(watch, "-n,--count", "N", "Stop after this many lines",
             [&line](Text text) { line.count = cli::parse_count(text); });

  CLI::App& keys = add_command(app, line, "keys", list_keys, "List the keys, one a line");
  add_key(keys, "--prefix", line.prefix, "Only keys that start with this");
  keys.add_flag("-l,--long", line.long_listing, "Add each item's size, TTL and idle time");
  add_parsed(keys, "--largest", "N", "Only the N largest items, in order and as with --long",
             [&line](Text text) {
               constexpr uint64_t kMostKeys = 100'000;
               line.largest = cli::parse_count(text);
               if (line.largest == 0 || line.largest > kMostKeys)
                 throw std::invalid_argument(fmt::format("expected 1 to {}, not '{}'", kMostKeys, text));
             });
  keys.add_flag("--json", line.json, "Print one JSON object for each key");
}

void add_item_commands(CLI::App& app, CommandLine& line) {
  add_key(add_command(app, line, "get", get_value, "Print a value"), "KEY", line.key, "The key")->required();

  CLI::App& set = add_command(app, line, "set", set_value, "Store a value");
  add_key(set, "KEY", line.key, "The key")->required();
  add_parsed(set, "VALUE", "TEXT", "The value (standard input)", [&line](Text text) { line.value = text; });
  add_parsed(set, "--ttl", "TIME", "Expire after this long, such as 90s or 7d (0: never)",
             [&line](Text text) { line.ttl = cli::parse_seconds(text); });
  add_parsed(set, "--flags", "N", "The client flags (0)", [&line](Text text) {
    const auto flags = parse_decimal<uint32_t>(text);
    if (!flags) throw std::invalid_argument(fmt::format("expected 0 to {}, not '{}'", UINT32_MAX, text));
    line.flags = *flags;
  });

  add_key(add_command(app, line, "delete", delete_key, "Delete a key"), "KEY", line.key, "The key")
      ->required();
  CLI::App& by_prefix =
      add_command(app, line, "delete-prefix", delete_prefix, "Delete every key that starts with a prefix");
  add_key(by_prefix, "PREFIX", line.prefix, "The prefix")->required();
  by_prefix.add_flag("--dry-run", line.dry_run, "Only count the keys");
}

void add_cache_commands(CLI::App& app, CommandLine& line) {
  CLI::App& flush = add_command(app, line, "flush", flush_cache, "Empty the cache");
  add_parsed(flush, "--delay", "TIME", "Do so after this long",
             [&line](Text text) { line.delay = cli::parse_seconds(text); });
  flush.add_flag("-y,--yes", line.confirmed, "Do not ask before emptying a pool");

  add_parsed(add_command(app, line, "resize", resize_cache, "Change the memory limit until the server stops"),
             "SIZE", "SIZE", "For each server, in MiB or with a unit, such as 4g",
             [&line](Text text) { line.megabytes = parse_megabytes(text); })
      ->required();
}

void check_servers(const CLI::App& app, const CommandLine& line, const CLI::Option& server) {
  constexpr std::string_view kSpanning[] = {"top",    "explain",       "stats", "watch",  "keys",  "get",
                                            "delete", "delete-prefix", "flush", "resize", "trial", "record"};
  const std::string command = app.get_subcommands().front()->get_name();
  if (command == "copy" && (server.count() > 0 || !line.pool.empty()))
    throw std::invalid_argument(
        fmt::format("copy takes FROM and TO, not --{}", line.pool.empty() ? "server" : "pool"));
  if (!line.pool.empty() && std::ranges::count(kSpanning, command) == 0)
    throw std::invalid_argument(command + " cannot span the servers of a pool: name one with --server");
  if (!line.pool.empty() && server.count() > 0)
    throw std::invalid_argument("give --server or --pool, not both");
  if (server.count() > 1) {
    cli::complain(kProgram, fmt::format("warning: only the last --server counts, {}; --pool takes several",
                                        line.target.address.name()));
  }
}

void add_takeover_command(CLI::App& app, CommandLine& line) {
  CLI::App& takeover = add_command(app, line, "takeover", take_over,
                                   "Have the server take over its predecessor's items, and follow the copy");
  takeover.add_flag("--force", line.force, "Start although clients are still connected to the old server");
  takeover.add_flag("--finish", line.finish, "End the copy now, and give up the items that have not come");
  takeover.add_flag("--json", line.json, "Print one JSON object");
}

void add_trial_commands(CLI::App& app, CommandLine& line) {
  const auto add_duration = [&line](CLI::App& command) {
    add_parsed(command, "-d,--duration", "TIME", "How long to watch; Ctrl-C ends it early (10m)",
               [&line](Text text) {
                 line.watch_duration = cli::parse_duration(text);
                 if (line.watch_duration < 100 * kMillisecond)
                   throw std::invalid_argument("expected 100ms or more");
               });
  };
  const auto take_path = [&line](Text text) {
    if (text.empty()) throw std::invalid_argument("expected the name of a file");
    line.path = text;
  };
  CLI::App& trial = add_command(app, line, "trial", run_trial,
                                "Watch a memcached, and predict ringcache's hits on its traffic");
  add_duration(trial);
  trial.add_flag("--json", line.json, "Print one JSON object");
  add_parsed(trial, "--html", "FILE", "Also write a page with the curve of hits against memory", take_path);

  CLI::App& record =
      add_command(app, line, "record", record_trace, "Save a server's traffic as a trace for ringcache-load");
  add_parsed(record, "FILE", "FILE", "The trace to write; - is standard output", take_path)->required();
  add_duration(record);
  record.add_flag("--plain-keys", line.plain_keys, "Write the keys themselves, not their hashes");
  record.add_flag("--with-contents", line.with_contents,
                  "Begin with a set for each item that the server holds");
}

// Returns the connection options for one side of a copy. A side that has any option of its own takes only the
// timeout from the common ones.
cli::ConnectFlags flags_for_side(cli::ConnectFlags own, const cli::ConnectFlags& common) {
  own.options.timeout = common.options.timeout;
  return own.options.tls.wanted() || !own.options.user.empty() || !own.password_file.empty() ? own : common;
}

}  // namespace

std::optional<CommandLine> CommandLine::parse(int argc, const char* const* argv) {
  CommandLine line{.target = {.address = client::Address::parse(client::kDefaultServer)}};
  CLI::App app("Looks into, and looks after, a ringcache or memcached server.", kProgram);
  app.fallthrough()->require_subcommand(0, 1);
  app.footer("Connection options may stand before or after the command. See ringcache-ctl(1).");
  const CLI::Option* server =
      add_parsed(app, "-s,--server", "ADDRESS", "HOST:PORT or a socket's path (127.0.0.1:11211)",
                 [&line](Text text) { line.target.address = parse_server(text); });
  add_parsed(app, "--pool", "LIST", "Several servers, between commas; a name stands for all its addresses",
             [&line](Text list) {
               for (const std::string_view entry : split(list, ","))
                 line.pool.push_back(client::Address::parse(entry));
             })
      ->join(',');
  app.add_flag("--binary", line.target.binary, "Speak the binary protocol and log in by SASL, as -S demands");
  cli::add_connect_options(app, line.target.connect);
  add_viewing_commands(app, line);
  add_item_commands(app, line);
  add_cache_commands(app, line);
  add_takeover_command(app, line);
  add_trial_commands(app, line);

  CLI::App& copy = add_command(app, line, "copy", copy_items, "Copy one server's items to another");
  add_address(copy, "FROM", line.target, "The server to read")->required();
  add_address(copy, "TO", line.destination, "The server to fill; keys that it has are left alone")
      ->required();
  add_key(copy, "--prefix", line.prefix, "Only keys that start with this");
  cli::ConnectFlags from{.password_variable = "RINGCACHE_FROM_PASSWORD"};
  cli::ConnectFlags to{.password_variable = "RINGCACHE_TO_PASSWORD"};
  cli::add_security_options(copy, from, "from-", "For FROM alone, in place of the common options");
  cli::add_security_options(copy, to, "to-", "For TO alone, in place of the common options");

  if (!cli::parse_arguments(app, argc, argv)) return std::nullopt;
  if (line.command == nullptr) {
    throw std::invalid_argument(
        "expected a command: top, explain, stats, watch, keys, get, set, delete, delete-prefix, flush, "
        "resize, takeover, trial, record or copy (see --help)");
  }
  check_servers(app, line, *server);
  line.destination.connect = flags_for_side(to, line.target.connect);
  line.target.connect = flags_for_side(from, line.target.connect);
  return line;
}

}  // namespace ringcache::ctl
