#include "upgrade/program.h"

#include <fmt/core.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>

namespace ringcache::upgrade {
namespace {

// The kernel keeps the path that exec was given, which is what the search of PATH found, whatever argv[0] is.
std::string own_path() {
  const auto* given = reinterpret_cast<const char*>(::getauxval(AT_EXECFN));
  const std::string path = given != nullptr ? given : "";
  std::error_code ignored;
  if (path.empty() || path.starts_with("/dev/fd/") || path.starts_with("/proc/self/"))
    return std::filesystem::read_symlink("/proc/self/exe", ignored);
  return std::filesystem::absolute(path, ignored);
}

}  // namespace

process::Command own_command(int argc, char** argv) {
  process::Command command{.path = own_path(), .arguments = {argv, argv + argc}};
  for (char** entry = environ; *entry != nullptr; ++entry) command.environment.emplace_back(*entry);
  return command;
}

std::optional<std::string> take_variable(process::Command& command, std::string_view name) {
  const std::string start = fmt::format("{}=", name);
  const auto matches = [&](const std::string& entry) { return entry.starts_with(start); };
  const auto found = std::ranges::find_if(command.environment, matches);
  if (found == command.environment.end()) return std::nullopt;
  std::string value = found->substr(start.size());
  std::erase_if(command.environment, matches);
  return value;
}

void set_variable(process::Command& command, std::string_view name, std::string_view value) {
  take_variable(command, name);
  command.environment.push_back(fmt::format("{}={}", name, value));
}

std::string file_identity(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return {};
  return fmt::format("{} {} {} {}.{}", status.st_dev, status.st_ino, status.st_size, status.st_mtim.tv_sec,
                     status.st_mtim.tv_nsec);
}

ProcessTraits ProcessTraits::own() {
  std::array<char, 16> name{};
  ::prctl(PR_GET_NAME, name.data());
  return {name.data(), ::prctl(PR_GET_DUMPABLE) == 1};
}

void ProcessTraits::apply() const {
  if (!name.empty()) ::prctl(PR_SET_NAME, name.c_str());
  if (!is_dumpable) ::prctl(PR_SET_DUMPABLE, 0);
}

}  // namespace ringcache::upgrade
