#pragma once

#include <memory>
#include <optional>

#include "config/settings.h"
#include "tiering/tier.h"

// From settings to a flash tier. Each returns nothing, or changes nothing, if the settings name no file.
namespace ringcache::server {

// Throws if a file cannot be used. If it `may_resume`, it keeps the layout that the files were closed with.
// In an upgrade it relies on the trial's check of what the files hold, since a read that fails now would end
// the server.
std::unique_ptr<flash::RegionLog> open_flash(const config::Settings& settings, bool is_upgrade,
                                             bool may_resume, const Clock& clock, const Log& log);
store::Options with_flash(store::Options options, const config::Settings& settings,
                          const flash::RegionLog* flash);
std::optional<tiering::Tier> make_tier(const config::Settings& settings, flash::RegionLog* flash,
                                       store::Store& store, const Clock& clock, const Log& log);

}  // namespace ringcache::server
