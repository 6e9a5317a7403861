#include "process/user.h"

#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <cerrno>
#include <stdexcept>

#include "base/decimal.h"
#include "base/fd.h"

namespace ringcache::process {
namespace {

struct Account {
  std::string name;
  uid_t uid;
  gid_t gid;
};

Account find_account(const std::string& user) {
  const passwd* entry = ::getpwnam(user.c_str());
  if (const auto number = parse_decimal<uid_t>(user); entry == nullptr && number) entry = ::getpwuid(*number);
  if (entry == nullptr)
    throw std::runtime_error(fmt::format("cannot run as {}: there is no such user", user));
  return {entry->pw_name, entry->pw_uid, entry->pw_gid};
}

// False if the supplementary groups had to stay, as in a user namespace that denies setgroups.
bool become(const Account& account, int (*set_group)(gid_t), int (*set_user)(uid_t)) {
  const std::string failure = fmt::format("cannot run as {}", account.name);
  const bool has_groups = ::initgroups(account.name.c_str(), account.gid) == 0;
  if ((!has_groups && errno != EPERM) || set_group(account.gid) != 0 || set_user(account.uid) != 0) {
    throw_errno(failure);
  }
  return has_groups;
}

}  // namespace

void drop_privileges(const std::string& user, bool keep_core_dumps, const Log& log) {
  if (::getuid() != 0 && ::geteuid() != 0) return;
  if (user.empty()) {
    log.warning("running as root; -u NAME switches to another user");
    return;
  }
  const Account account = find_account(user);
  // Root in a container may lack the right to set groups, and needs none to stay root.
  if (account.uid == 0) return;
  if (!become(account, ::setgid, ::setuid))
    log.warning("not allowed to take the groups of {}; keeping the present ones", account.name);
  if (keep_core_dumps) ::prctl(PR_SET_DUMPABLE, 1);
}

ActingAs::ActingAs(const std::string& user) {
  if (::geteuid() != 0 || user.empty()) return;
  const Account account = find_account(user);
  if (account.uid == 0) return;
  own_group_ = ::getegid();
  become(account, ::setegid, ::seteuid);
}

// If root's rights do not come back, the next step that needs them says so.
ActingAs::~ActingAs() {
  [[maybe_unused]] const bool restored = own_group_ && ::seteuid(0) == 0 && ::setegid(*own_group_) == 0;
}

}  // namespace ringcache::process
