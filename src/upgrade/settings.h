#pragma once

#include <map>
#include <string>

#include "config/settings.h"

// Settings on their way from one release to another, which may have other keys and other members.
namespace ringcache::upgrade {

// Keys of the config file, and their values as after a flag.
using SettingValues = std::map<std::string, std::string>;

// Returns the keys whose values in `settings` differ from those in `from`.
SettingValues differences(const config::Settings& settings, const config::Settings& from = {});

// Returns the default settings with these values applied. Keys and values that this release does not know are
// ignored.
config::Settings settings_from(const SettingValues& values);

// Returns `wanted` with the `changes` that commands such as `cache_memlimit` had made to the settings
// `before`. As at a reload, such a change is dropped if the configuration has changed the same key, or if the
// largest item or the reserves would no longer fit.
config::Settings with_changes(config::Settings wanted, const config::Settings& before,
                              const SettingValues& changes);

}  // namespace ringcache::upgrade
