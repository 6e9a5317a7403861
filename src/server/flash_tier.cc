#include "server/flash_tier.h"

#include "base/random.h"
#include "flash/file.h"

namespace ringcache::server {

std::unique_ptr<flash::RegionLog> open_flash(const config::Settings& settings, bool is_upgrade,
                                             bool may_resume, const Clock& clock, const Log& log) {
  if (settings.flash.empty()) return nullptr;
  // All files are checked before any is changed.
  if (!is_upgrade) {
    for (const config::FlashFile& file : settings.flash) flash::check_file(file.path);
  }
  flash::Devices devices;
  for (const config::FlashFile& file : settings.flash)
    devices.push_back(flash::open_file(file.path, file.size, log));
  const size_t kept_region_size = may_resume ? flash::closed_region_size(devices) : 0;
  auto flash = std::make_unique<flash::RegionLog>(std::move(devices), settings.max_item_size, random_number(),
                                                  clock, kept_region_size);
  const flash::Layout& layout = flash->layout();
  log.info("flash has {} regions of {} MiB", layout.region_count(), layout.region_size() / kMiB);
  if (layout.region_size() < settings.max_item_size) {
    log.warning("values of about {} MiB or more stay in memory, since the flash files are small beside -I",
                layout.region_size() / kMiB);
  }
  return flash;
}

store::Options with_flash(store::Options options, const config::Settings& settings,
                          const flash::RegionLog* flash) {
  if (flash == nullptr) return options;
  options.flash_largest_value = flash->layout().largest_value();
  options.flash_least_item = settings.flash_item_size;
  return options;
}

std::optional<tiering::Tier> make_tier(const config::Settings& settings, flash::RegionLog* flash,
                                       store::Store& store, const Clock& clock, const Log& log) {
  if (flash == nullptr) return std::nullopt;
  const tiering::Options options{.workers = store.options().workers,
                                 .daily_write_budget = settings.flash_daily_writes,
                                 .item_age = settings.flash_item_age,
                                 .recache_rate = settings.flash_recache_rate};
  return std::make_optional<tiering::Tier>(*flash, store, options, clock, log);
}

}  // namespace ringcache::server
