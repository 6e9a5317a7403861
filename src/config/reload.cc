#include "config/config.h"
#include "config/options.h"
#include "config/parsed_settings.h"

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
  return reload;
}

}  // namespace ringcache::config
