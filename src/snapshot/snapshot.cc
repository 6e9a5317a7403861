#include "snapshot/snapshot.h"

#include <algorithm>
#include <cstdlib>
#include <system_error>

#include "base/random.h"
#include "snapshot/reader.h"
#include "snapshot/restore.h"
#include "snapshot/writer.h"

namespace ringcache::snapshot {
namespace {

// Whatever kills every load, such as a probe or a memory limit, must not keep the server down for good.
constexpr uint64_t kMostLoads = 3;

uint64_t percent(uint64_t part, uint64_t whole) {
  return std::min(part, whole) * 100 / std::max<uint64_t>(whole, 1);
}

std::string amount(uint64_t items, uint64_t bytes, Millis time) {
  return fmt::format("{} item{} ({:.1f} MiB in {:.2f} s)", items, items == 1 ? "" : "s",
                     static_cast<double>(bytes) / kMiB, static_cast<double>(time) / 1000);
}

std::string left_out(const Tally& tally, const std::vector<store::FamilyUsage>& families) {
  const bool has_limits = std::ranges::any_of(families, [](const auto& family) { return family.limit != 0; });
  std::string text;
  const auto add = [&](uint64_t count, std::string_view reason) {
    if (count != 0) text += fmt::format("{} {} {}", text.empty() ? "; left out:" : ",", count, reason);
  };
  add(tally.expired, "expired");
  add(tally.too_large, "too large for -I");
  add(tally.no_room, has_limits ? "for lack of memory or beyond their family's limit" : "for lack of memory");
  add(tally.not_on_flash, "no longer on flash");
  return text;
}

}  // namespace

Snapshot::Snapshot(const config::Settings& settings, const Clock& clock, const Log& log)
    : clock_(clock), log_(log), max_age_(settings.snapshot_max_age) {
  if (!settings.snapshot_file.empty()) files_.emplace(settings.snapshot_file);
}

Snapshot::Outcome Snapshot::load(store::Store& store, flash::RegionLog* flash, unsigned threads,
                                 const std::function<void()>& on_progress) {
  if (!files_) return {};
  const bool follows_unsaved_run = files_->is_left_over() && !files_->exists();
  if (follows_unsaved_run)
    log_.warning("the last run ended without saving: it crashed, was killed, or its save failed");
  Outcome outcome = use_up_file(store, flash, threads, on_progress);
  outcome.follows_unsaved_run = follows_unsaved_run;
  files_->begin();
  if (const uint64_t room = files_->room(); room < store.memory_limit()) {
    log_.warning("only {} MiB are free for the snapshot {}, and a full cache needs about {} MiB", room / kMiB,
                 files_->path(), store.memory_limit() / kMiB);
  }
  return outcome;
}

void Snapshot::discard() {
  if (!exists()) return;
  auto [file, obstacle] = files_->find();
  if (file && identify(FileSource(std::move(file))).kind == Identity::Kind::kSound) {
    files_->remove();
    log_.info("removed the snapshot {}, which is older than the running cache", files_->path());
  } else {
    log_.warning("moved {} to {}, to make way for a snapshot", files_->path(), files_->set_aside());
  }
}

void Snapshot::release() {
  if (files_) files_->abandon();
}

void Snapshot::give_up() {
  if (files_) files_->leave_behind();
}

void Snapshot::claim() {
  if (files_) files_->begin();
}

Snapshot::Outcome Snapshot::use_up_file(store::Store& store, flash::RegionLog* flash, unsigned threads,
                                        const std::function<void()>& on_progress) {
  const std::string& path = files_->path();
  auto [file, obstacle] = files_->find();
  if (!obstacle.empty()) return set_aside(obstacle);
  if (!file) {
    log_.info("there is no snapshot {}: starting empty", path);
    return {};
  }
  const FileSource source(std::move(file));
  if (source.size() == 0) {
    files_->remove();
    log_.info("the snapshot {} is an empty file: starting empty", path);
    return {};
  }

  const Identity identity = identify(source);
  const Header& header = identity.header;
  switch (identity.kind) {
    case Identity::Kind::kForeign: return set_aside("is not a ringcache snapshot");
    case Identity::Kind::kHeadless: return set_aside("is damaged beyond use");
    case Identity::Kind::kNewer:
      return set_aside(fmt::format("is a snapshot of a newer ringcache (format {})", header.version));
    case Identity::Kind::kSound: break;
  }
  if (!is_fresh(header)) {
    files_->remove();
    return {.has_failed = true};
  }
  if (const std::string_view reason = reason_to_remove_first(header, source.size(), store); !reason.empty()) {
    files_->remove();
    log_.info("removed the snapshot {} before loading it: {}", path, reason);
  }

  const Millis start = clock_.now_ms();
  Parallel parallel(threads, [&](uint64_t bytes) {
    log_.info("reading the snapshot: {}%", percent(bytes, source.size()));
    on_progress();
  });
  const bool resumed = flash != nullptr && flash->resume(header.id);
  Tally tally;
  try {
    tally = restore(source, header, store, resumed ? flash : nullptr, clock_, parallel);
  } catch (const std::exception&) {
    files_->remove();  // or every later start would fail in the same way
    throw;
  }
  // The file goes before any client can change a value, so that no later start brings the old value back.
  files_->remove();
  if (!resumed && tally.not_on_flash != 0) {
    log_.warning("{}: loaded only the values that were in memory",
                 flash == nullptr ? "the snapshot has values on flash, but flash is off"
                                  : "flash starts empty, since its files have changed since the snapshot");
  }
  if (tally.damaged != 0) {
    log_.warning("the snapshot {} is damaged: {} of its {} items are lost", path, tally.damaged,
                 header.items);
  }
  log_.info("loaded {} from {}{}", amount(tally.loaded, source.size(), clock_.now_ms() - start), path,
            left_out(tally, store.family_usage(clock_.now())));
  return {.is_loaded = true, .has_failed = tally.damaged != 0, .items = tally.loaded};
}

std::string_view Snapshot::reason_to_remove_first(const Header& header, uint64_t size,
                                                  const store::Store& store) {
  // A file in memory and the items loaded from it must fit in the memory limit together, since no other
  // memory is known to be free. Items take up to one and a half times the size of their records.
  if (files_->lives_in_memory() && size + size * 3 / 2 > store.memory_limit()) {
    return "it takes memory that the cache needs";
  }
  const std::optional<uint64_t> loads = files_->count_load(header.id);
  if (!loads) return "its file system has no room to count the tries";
  return *loads >= kMostLoads ? "earlier loads were cut short, and this is the last try" : "";
}

bool Snapshot::close_flash(flash::RegionLog* flash, uint64_t id) const {
  if (flash == nullptr) return false;
  const int error = flash->close(id);
  if (error != 0) {
    log_.error("cannot write the flash files: {}; saving only the values that are in memory",
               std::generic_category().message(error));
  }
  return error == 0;
}

Snapshot::Outcome Snapshot::set_aside(std::string_view reason) {
  const std::string new_name = files_->set_aside();
  log_.warning("{} {}: moved it to {} and starting empty", files_->path(), reason, new_name);
  return {.has_failed = true};
}

// The true age of a snapshot that is dated in the future is unknown, so the same limit holds in both
// directions.
bool Snapshot::is_fresh(const Header& header) const {
  const int64_t age = clock_.now() + clock_.wall_offset() - header.saved_at;
  if (max_age_ == 0 || std::abs(age) <= max_age_) return true;
  log_.warning("the snapshot {} is {} s {}, more than snapshot_max_age ({} s): removed it and starting empty",
               files_->path(), std::abs(age), age > 0 ? "old" : "ahead of the clock", max_age_);
  return false;
}

bool Snapshot::save(store::Store& store, flash::RegionLog* flash, unsigned threads,
                    const std::function<void()>& on_progress) {
  if (!files_) return true;
  const Millis start = clock_.now_ms();
  const uint64_t items = store.usage(clock_.now()).total.items;
  Parallel writers(threads, [&](uint64_t written) {
    log_.info("saving the snapshot: {}%", percent(written, items));
    on_progress();
  });
  Parallel waiter(1, [&](uint64_t) {
    log_.info("saving the snapshot: waiting for the disk");
    on_progress();
  });
  try {
    files_->begin();
    const Sink sink = [&](uint64_t offset, std::string_view bytes) { files_->write(offset, bytes); };
    const Memory memory = files_->lives_in_memory() ? Memory::kDrain : Memory::kKeep;
    const uint64_t id = random_number();
    const Stubs stubs = close_flash(flash, id) ? Stubs::kKeep : Stubs::kLeaveOut;
    const Header header = write_snapshot(store, {id, memory, stubs}, clock_, sink, writers);
    const uint64_t size = header.blocks_end + sizeof header;
    files_->commit(size, waiter);
    log_.info("saved {} to {}", amount(header.items, size, clock_.now_ms() - start), files_->path());
    return true;
  } catch (const std::exception& error) {
    give_up();
    log_.error("the cache was not saved, so the next start will be empty: {}", error.what());
    return false;
  }
}

}  // namespace ringcache::snapshot
