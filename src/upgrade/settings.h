#pragma once

#include <map>
#include <string>

#include "config/settings.h"

// Settings on their way from one release to another, which may have other keys and other members.
namespace ringcache::upgrade {

// Keys of the config file, and their values as after a flag.
using SettingValues = std::map<std::string, std::string>;

SettingValues differences(const config::Settings& settings, const config::Settings& from = {});

// The reverse of `differences` from the defaults. It passes over a key or value that it does not know.
config::Settings settings_from(const SettingValues& values);

// `wanted`, with what commands such as `cache_memlimit` have made of the settings `before`. As at a reload,
// such a change stays unless the configuration has changed the same key, or the largest item or the reserves
// would no longer fit.
config::Settings with_changes(config::Settings wanted, const config::Settings& before,
                              const SettingValues& changes);

}  // namespace ringcache::upgrade
