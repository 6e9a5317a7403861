# The programs beside the server. They share cli/, and use only src/client, src/uring and what lies below those.
# Only the trial also runs the store and the codec.
tools_include = include_directories('.')
cli11_dep = dependency('CLI11')
cli_deps = [client_dep, dependency('nlohmann_json', version: '>=3.11')]

cli_lib = static_library('cli',
  files('cli/connect_flags.cc', 'cli/files.cc', 'cli/html.cc', 'cli/json.cc', 'cli/table.cc', 'cli/terminal.cc',
    'cli/units.cc'),
  dependencies: cli_deps)
cli_dep = declare_dependency(link_with: cli_lib, include_directories: tools_include, dependencies: cli_deps)

load_deps = [cli_dep, toml_dep, uring_dep]
load_lib = static_library('load',
  files('load/plan.cc', 'load/run.cc', 'load/engine/conversation.cc', 'load/engine/driver.cc',
    'load/engine/epoll_loop.cc', 'load/engine/leak.cc', 'load/engine/links.cc', 'load/engine/reply.cc',
    'load/engine/request_writer.cc', 'load/engine/thread_group.cc', 'load/engine/uring_loop.cc',
    'load/report/summary.cc', 'load/report/summary_html.cc', 'load/report/summary_json.cc',
    'load/results/histogram.cc', 'load/results/timeline.cc', 'load/workload/dataset.cc',
    'load/workload/distribution.cc', 'load/workload/noise.cc', 'load/workload/payload.cc', 'load/workload/trace.cc',
    'load/workload/traffic.cc', 'load/workload/value_file.cc', 'load/workload/workload.cc',
    'load/workload/workload_file.cc'),
  dependencies: load_deps)
load_dep = declare_dependency(link_with: load_lib, dependencies: load_deps)

ctl_lib = static_library('ctl',
  files('ctl/copy.cc', 'ctl/copy_pace.cc', 'ctl/events.cc', 'ctl/figures.cc', 'ctl/item_commands.cc', 'ctl/key_text.cc',
    'ctl/keys.cc', 'ctl/pool_commands.cc',
    'ctl/stats.cc', 'ctl/takeover.cc', 'ctl/takeover_status.cc',
    'ctl/explain/client_checks.cc', 'ctl/explain/diagnosis.cc', 'ctl/explain/explain.cc', 'ctl/explain/family_checks.cc',
    'ctl/explain/finding.cc', 'ctl/explain/outliers.cc', 'ctl/explain/read_checks.cc',
    'ctl/explain/delay_checks.cc', 'ctl/explain/key_checks.cc', 'ctl/explain/upkeep_checks.cc', 'ctl/top/keys_view.cc',
    'ctl/server/interval.cc', 'ctl/server/pool.cc', 'ctl/server/reading.cc',
    'ctl/server/server.cc',
    'ctl/top/dashboard.cc', 'ctl/top/pool_frame.cc', 'ctl/top/top.cc', 'ctl/top/views.cc'),
  dependencies: cli_dep)
ctl_dep = declare_dependency(link_with: ctl_lib, dependencies: cli_dep)

trial_deps = [ctl_dep, observe_dep]
trial_lib = static_library('trial',
  files('ctl/trial/demand.cc', 'ctl/trial/families.cc', 'ctl/trial/forecast.cc', 'ctl/trial/log_reader.cc',
    'ctl/trial/packing.cc', 'ctl/trial/record.cc', 'ctl/trial/replay.cc', 'ctl/trial/report.cc', 'ctl/trial/sample.cc',
    'ctl/trial/trial.cc', 'ctl/trial/watch.cc'),
  dependencies: trial_deps)
trial_dep = declare_dependency(link_with: trial_lib, dependencies: trial_deps)

# Flags are parsed once, and optimising CLI11 would take longer than building the rest of a tool.
unoptimised = ['optimization=0']
load_flags_lib = static_library('load_flags', 'load/command_line.cc', dependencies: [load_dep, cli11_dep],
  override_options: unoptimised)
ctl_flags_lib = static_library('ctl_flags', 'ctl/command_line.cc', dependencies: [ctl_dep, cli11_dep],
  override_options: unoptimised)

ringcache_load = executable('ringcache-load', 'load/main.cc', link_with: load_flags_lib, dependencies: load_dep,
  install: true)
# The linker keeps the first copy of an inline function that it meets. Whole libraries come first, so the copies of
# std::string's functions that run for every key are not the unoptimised ones.
ringcache_ctl = executable('ringcache-ctl', 'ctl/main.cc', link_whole: [client_lib, ctl_lib, trial_lib],
  link_with: ctl_flags_lib, dependencies: trial_dep, install: true)
