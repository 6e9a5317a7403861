#include "upgrade/settings.h"

#include "config/options.h"
#include "config/parsed_settings.h"
#include "config/shares.h"

namespace ringcache::upgrade {

SettingValues differences(const config::Settings& settings, const config::Settings& from) {
  SettingValues values;
  for (const config::Option& option : config::options()) {
    std::string value = option.field.show(settings);
    if (value != option.field.show(from)) values.emplace(option.key, std::move(value));
  }
  return values;
}

config::Settings settings_from(const SettingValues& values) {
  config::Settings settings;
  for (const auto& [key, value] : values) {
    if (const config::Option* option = config::find_option(key)) option->field.parse(settings, value);
  }
  return settings;
}

config::Settings with_changes(config::Settings wanted, const config::Settings& before,
                              const SettingValues& changes) {
  for (const auto& [key, value] : changes) {
    const config::Option* option = config::find_option(key);
    if (option == nullptr || option->field.show(wanted) != option->field.show(before)) continue;
    config::Settings changed = wanted;
    if (option->field.parse(changed, value) && config::largest_item_fits(changed) &&
        config::reserves_fit(changed))
      wanted = std::move(changed);
  }
  return wanted;
}

}  // namespace ringcache::upgrade
