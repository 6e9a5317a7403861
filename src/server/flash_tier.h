#pragma once

#include <memory>
#include <optional>

#include "config/settings.h"
#include "tiering/tier.h"

// These build the flash tier from the settings. Without flash files they return nothing, or change nothing.
namespace ringcache::server {

// Opens the flash files, and throws if one cannot be used. With `may_resume` it keeps the layout that the
// files were closed with. An upgrade skips the check of what the files hold, which its trial has made, since
// a read that failed now would end the server.
std::unique_ptr<flash::RegionLog> open_flash(const config::Settings& settings, bool is_upgrade,
                                             bool may_resume, const Clock& clock, const Log& log);
store::Options with_flash(store::Options options, const config::Settings& settings,
                          const flash::RegionLog* flash);
std::optional<tiering::Tier> make_tier(const config::Settings& settings, flash::RegionLog* flash,
                                       store::Store& store, const Clock& clock, const Log& log);

}  // namespace ringcache::server
