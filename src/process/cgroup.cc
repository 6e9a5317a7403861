#include "process/cgroup.h"

#include <algorithm>
#include <string_view>
#include <vector>

#include "base/decimal.h"
#include "process/small_file.h"

namespace ringcache::process {
namespace {

// cgroup v1 writes "no limit" as a number just under 2^63.
constexpr uint64_t kUnlimited = uint64_t{1} << 62;

// Removes and returns the text before the next `separator`.
std::string_view take(std::string_view& text, char separator) {
  const std::string_view piece = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(piece.size() + 1, text.size()));
  return piece;
}

bool lists(std::string_view list, std::string_view name) {
  while (!list.empty()) {
    if (take(list, ',') == name) return true;
  }
  return false;
}

// mountinfo writes a blank or a backslash as \ and three octal digits.
std::string unescaped(std::string_view text) {
  std::string out;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\\' && i + 3 < text.size()) {
      out += static_cast<char>((text[i + 1] - '0') * 64 + (text[i + 2] - '0') * 8 + (text[i + 3] - '0'));
      i += 3;
    } else {
      out += text[i];
    }
  }
  return out;
}

struct Membership {
  std::string path;
  bool is_v1 = false;
};

// Finds this process's cgroup for a controller. A v1 hierarchy that has the controller comes first, since the
// v2 hierarchy then lacks it.
Membership find_membership(const std::string& root, std::string_view controller) {
  const std::string table = read_small_file(root + "/proc/self/cgroup");
  Membership unified;
  for (std::string_view rest = table; !rest.empty();) {
    std::string_view line = take(rest, '\n');  // id:controllers:path
    take(line, ':');
    const std::string_view controllers = take(line, ':');
    if (lists(controllers, controller)) return {std::string(line), true};
    if (controllers.empty()) unified.path = line;
  }
  return unified;
}

// The folders of this process's cgroup and of its visible ancestors.
std::vector<std::string> cgroup_folders(const std::string& root, std::string_view controller) {
  const Membership member = find_membership(root, controller);
  const std::string table = read_small_file(root + "/proc/self/mountinfo");
  std::vector<std::string> folders;
  for (std::string_view rest = table; !rest.empty();) {
    std::string_view line = take(rest, '\n');  // id parent device subtree folder ... - type source options
    for (int skipped = 0; skipped < 3; ++skipped) take(line, ' ');
    std::string subtree = unescaped(take(line, ' '));
    const std::string top = root + unescaped(take(line, ' '));
    while (!line.empty() && take(line, ' ') != "-") continue;
    const std::string_view type = take(line, ' ');
    take(line, ' ');
    if (member.is_v1 ? type != "cgroup" || !lists(line, controller) : type != "cgroup2") continue;

    // A container often sees only its own subtree, mounted as if it were the top.
    if (!subtree.ends_with('/')) subtree += '/';
    const std::string path = member.path + '/';
    if (!path.starts_with(subtree) || path.starts_with("/../")) continue;
    folders.push_back(top);
    for (std::string_view below = std::string_view(path).substr(subtree.size()); !below.empty();) {
      folders.push_back(folders.back() + '/' + std::string(take(below, '/')));
    }
  }
  return folders;
}

// Returns the nth word of a file's first line if it is a positive number. Returns nothing for the kernel's
// spellings of no limit, such as "max" and -1.
std::optional<uint64_t> read_number(const std::string& path, int nth = 0) {
  const std::string content = read_small_file(path);
  std::string_view rest = content;
  std::string_view line = take(rest, '\n');
  while (nth-- > 0) take(line, ' ');
  const auto number = parse_decimal<uint64_t>(take(line, ' '));
  return number && *number > 0 && *number < kUnlimited ? number : std::nullopt;
}

// Returns the number that follows `name`, in a text whose lines each have a name and a number.
std::optional<uint64_t> number_named(std::string_view text, std::string_view name) {
  while (!text.empty()) {
    std::string_view line = take(text, '\n');
    if (take(line, ' ') != name) continue;
    line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
    return parse_decimal<uint64_t>(take(line, ' '));
  }
  return std::nullopt;
}

std::optional<uint64_t> millicpus(std::optional<uint64_t> quota, std::optional<uint64_t> period) {
  if (!quota || !period) return std::nullopt;
  return (*quota * 1000 + *period - 1) / *period;
}

void tighten(std::optional<uint64_t>& limit, std::optional<uint64_t> other) {
  if (other) limit = std::min(*other, limit.value_or(kUnlimited));
}

}  // namespace

std::optional<uint64_t> cgroup_millicpus(const std::string& root) {
  std::optional<uint64_t> limit;
  for (const std::string& folder : cgroup_folders(root, "cpu")) {
    tighten(limit, millicpus(read_number(folder + "/cpu.max"), read_number(folder + "/cpu.max", 1)));
    tighten(limit,
            millicpus(read_number(folder + "/cpu.cfs_quota_us"), read_number(folder + "/cpu.cfs_period_us")));
  }
  return limit;
}

std::vector<std::string> cpu_cgroup_folders(const std::string& root) { return cgroup_folders(root, "cpu"); }

Nanos throttled_time(const std::string& folder) {
  const std::string stats = read_small_file(folder + "/cpu.stat");
  if (const auto v2 = number_named(stats, "throttled_usec")) return static_cast<Nanos>(*v2) * kMicrosecond;
  return static_cast<Nanos>(number_named(stats, "throttled_time").value_or(0));
}

std::optional<uint64_t> cgroup_memory_limit(const std::string& root) {
  std::optional<uint64_t> limit;
  for (const std::string& folder : cgroup_folders(root, "memory")) {
    tighten(limit, read_number(folder + "/memory.max"));
    tighten(limit, read_number(folder + "/memory.limit_in_bytes"));
  }
  return limit;
}

uint64_t memory_headroom(const std::string& root) {
  const auto available = number_named(read_small_file(root + "/proc/meminfo"), "MemAvailable:");
  uint64_t headroom = available ? *available * 1024 : kUnlimited;
  for (const std::string& folder : cgroup_folders(root, "memory")) {
    const std::string stats = read_small_file(folder + "/memory.stat");
    const auto consider = [&](const char* limit_file, const char* usage_file, const std::string& prefix) {
      const auto limit = read_number(folder + limit_file);
      if (!limit) return;
      const uint64_t free = *limit + number_named(stats, prefix + "active_file").value_or(0) +
                            number_named(stats, prefix + "inactive_file").value_or(0);
      headroom = std::min(headroom, free - std::min(free, read_number(folder + usage_file).value_or(0)));
    };
    consider("/memory.max", "/memory.current", "");
    consider("/memory.limit_in_bytes", "/memory.usage_in_bytes", "total_");
  }
  return headroom;
}

}  // namespace ringcache::process
