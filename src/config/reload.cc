#include "config/config.h"
#include "config/options.h"
#include "config/parsed_settings.h"
#include "config/shares.h"

namespace ringcache::config {
namespace {

bool can_change(const Option& option, const Settings& running, const Settings& wanted) {
  switch (option.live) {
    case Live::kNever: break;
    case Live::kAlways: return true;
    case Live::kWhileSet: return !option.field.show(running).empty() && !option.field.show(wanted).empty();
    case Live::kWhileTls: return running.tls && wanted.tls;
  }
  return false;
}

// Undoes the reload of the shares and the families, and lists them as waiting for a restart. The new shares
// fit the new memory limit, but they may not fit the running one if that limit could not be applied.
void keep_running_shares(const Settings& running, Reload& reload) {
  for (const std::string_view key : {"family_reserves", "family_limits", "families"}) {
    const Field& field = find_option(key)->field;
    field.parse(reload.settings, field.show(running));
    if (std::erase(reload.applied, key) > 0) reload.needs_restart.emplace_back(key);
  }
}

}  // namespace

Reload merge_reloaded(const Settings& running, const Settings& wanted) {
  Reload reload{.settings = running};
  for (const Option& option : options()) {
    const std::string value = option.field.show(wanted);
    if (value == option.field.show(running)) continue;
    Settings changed = reload.settings;
    if (can_change(option, running, wanted) && option.field.parse(changed, value) &&
        largest_item_fits(changed)) {
      reload.settings = std::move(changed);
      reload.applied.emplace_back(option.key);
    } else {
      reload.needs_restart.emplace_back(option.key);
    }
  }
  if (fault_of_shares(reload.settings)) keep_running_shares(running, reload);
  return reload;
}

}  // namespace ringcache::config
