#include "load/command_line.h"

#include "base/decimal.h"
#include "base/text.h"
#include "cli/arguments.h"

namespace ringcache::load {
namespace {

using cli::add_parsed;

IoBackend parse_backend(const std::string& text) {
  if (text == "auto") return IoBackend::kAuto;
  if (text == "io_uring") return IoBackend::kIoUring;
  if (text == "epoll") return IoBackend::kEpoll;
  throw std::invalid_argument("expected auto, io_uring or epoll, not '" + text + "'");
}

// An option that may be repeated, and may hold several values between commas.
void add_list(CLI::App& app, const std::string& name, const std::string& type, const std::string& help,
              const std::function<void(std::string_view)>& take) {
  add_parsed(app, name, type, help, [take](const std::string& list) {
    for (const std::string_view item : split(list, ",")) take(item);
  })->join(',');
}

void add_testbed_options(CLI::App& app, Testbed& testbed) {
  add_list(app, "-s,--server", "ADDRESS", "HOST:PORT or a socket's path; repeat for more (127.0.0.1:11211)",
           [&testbed](std::string_view text) { testbed.servers.push_back(client::Address::parse(text)); });
  add_list(app, "--server-pid", "PID", "Also report this local process's CPU time per key",
           [&testbed](std::string_view text) {
             testbed.server_pids.push_back(parse_decimal<pid_t>(text).value_or(0));
             if (testbed.server_pids.back() <= 0) throw std::invalid_argument("expected a process id");
           });
  add_parsed(app, "--io", "NAME", "auto, io_uring or epoll (auto)",
             [&testbed](const std::string& text) { testbed.io = parse_backend(text); });
  app.add_flag("--spin", testbed.spin, "Poll instead of sleeping, to keep wake-ups out of the latency");
}

// CLI11 runs callbacks in the order that options were added, so the file comes first and flags override it.
void add_workload_options(CLI::App& app, Workload& workload) {
  const std::string group = "Workload (in a file, write _ for -)";
  add_parsed(app, "-w,--workload", "FILE", "Read the workload from a TOML file; flags override it",
             [&workload](const std::string& path) { read_workload_file(path, workload); });
  for (const WorkloadOption& option : workload_options()) {
    const std::string name(option.name);
    const std::string help(option.help);
    const auto set = [&workload, &option](const std::string& text) { option.set(workload, text); };
    if (!option.type.empty()) {
      add_parsed(app, "--" + name, std::string(option.type), help, set)->group(group);
      continue;
    }
    const auto toggle = [set](int64_t count) { set(count > 0 ? "true" : "false"); };
    std::string forms = "--" + name;
    app.add_flag_function(forms.append(",!--no-").append(name), toggle, help)->take_last()->group(group);
  }
  app.get_option("--values")->excludes("--value-size");
}

}  // namespace

std::optional<CommandLine> CommandLine::parse(int argc, const char* const* argv) {
  CommandLine line;
  CLI::App app("Measures the throughput and latency of any memcached-compatible server.", kProgram);
  app.footer("It writes to the server, and so may evict what is there. See ringcache-load(1).");
  add_testbed_options(app, line.testbed);
  add_workload_options(app, line.workload);
  app.add_flag("--preload-only", line.preload_only, "Store every key, report on that, and stop");
  app.add_flag("--json", line.json, "Print one JSON object instead of the table");
  cli::add_text(app, "--report", "FILE", "Write a self-contained HTML page with charts", line.report);
  cli::add_connect_options(app, line.connect);
  if (!cli::parse_arguments(app, argc, argv)) return std::nullopt;
  if (line.workload.trace == "-" && line.workload.values == "-")
    throw std::invalid_argument("--trace and --values cannot both be standard input");
  if (line.testbed.servers.empty())
    line.testbed.servers.push_back(client::Address::parse(client::kDefaultServer));
  return line;
}

}  // namespace ringcache::load
