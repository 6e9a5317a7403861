#include "server/launch.h"

#include <array>
#include <system_error>

namespace ringcache::server {
namespace {

constexpr std::array kFilesReadAtStart = {&config::Settings::auth_file,
                                          &config::Settings::tls_certificate,
                                          &config::Settings::tls_key,
                                          &config::Settings::tls_ca,
                                          &config::Settings::predecessor_auth_file,
                                          &config::Settings::predecessor_tls_ca,
                                          &config::Settings::predecessor_tls_certificate,
                                          &config::Settings::predecessor_tls_key};

}  // namespace

Launch::Launch(process::Command command) : command_(std::move(command)) {}

void Launch::begin() {
  if (inheritance_.exists()) inherit();
  if (handover_ != nullptr && inheritance_.failure()) {
    invocation_ = {.settings = upgrade::settings_from(handover_->settings),
                   .config_path = handover_->config_path};
    files_.substitute(handover_->file_contents);
  } else {
    invocation_ = read_settings(
        [this](const std::string& path) { return config::read_file(files_.readable(path, log_)); });
  }
}

void Launch::inherit() {
  handover_ = &inheritance_.read();
  handover_->traits.apply();
  // The next upgrade must run the same path as this one did. The kernel's record of it may name a script's
  // target or a descriptor instead.
  command_.path = handover_->program_path;
  for (const auto& [path, fd] : handover_->kept_files) files_.adopt(path, upgrade::copy_descriptor(fd));
  if (!handover_->is_trial) output_.adopt(handover_->log_path, upgrade::copy_descriptor(handover_->log_file));
}

void Launch::open_log() {
  if (handover_ != nullptr && handover_->is_trial) return;
  const std::string& path = invocation_.settings.log_file;
  warn_if_fails(log_, output_.path().empty() ? "logging to standard error" : "logging to the old file", [&] {
    if (path == output_.path()) return output_.follow_rotation();
    path.empty() ? output_.close() : output_.open(path);
  });
}

void Launch::fall_back(std::string_view cause) {
  try {
    inheritance_.fall_back(command_, cause);
  } catch (const std::system_error& error) {
    log_.error("{}", error.what());
  }
}

config::Invocation Launch::read_settings(const config::FileReader& read) const {
  const std::vector<std::string>& words = command_.arguments;
  return config::parse_arguments({words.begin() + 1, words.end()}, read,
                                 {words.front(), command_.environment});
}

config::Settings Launch::settings_to_start_with() {
  config::Settings settings = invocation_.settings;
  if (handover_ != nullptr) {
    const config::Settings before = upgrade::settings_from(handover_->settings);
    settings = upgrade::with_changes(settings, before, handover_->changes);
    if (handover_->changes.contains("memory_limit") && settings.memory_limit == before.memory_limit) {
      log_.warning(
          "the memory limit is {} MiB again: the reserves or the largest item (-I) would not fit in "
          "the one that cache_memlimit had set",
          settings.memory_limit / kMiB);
    }
    const bool owes_mark = handover_->owed_mark != 0 && settings.predecessor == before.predecessor;
    if (!handover_->is_relaying && !owes_mark) settings.predecessor.clear();
  }
  for (const auto file : kFilesReadAtStart) settings.*file = files_.readable(settings.*file, log_);
  return settings;
}

std::vector<std::string> Launch::files_to_read(const config::Settings& settings) const {
  std::vector<std::string> paths{invocation_.config_path};
  for (const auto file : kFilesReadAtStart) paths.push_back(settings.*file);
  std::erase(paths, "");
  return paths;
}

void warn_if_fails(const Log& log, std::string_view instead, const std::function<void()>& step) {
  try {
    step();
  } catch (const std::system_error& error) {
    log.warning("{}; {}", error.what(), instead);
  }
}

}  // namespace ringcache::server
