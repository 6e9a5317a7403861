#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "admin/admin.h"
#include "metrics/metrics_server.h"
#include "server/flash_tier.h"
#include "server/live_settings.h"
#include "server/workers.h"
#include "snapshot/snapshot.h"
#include "takeover/takeover.h"
#include "upgrade/receiver.h"
#include "upgrade/upgrader.h"

namespace ringcache::server {

// The settings that a server starts with, and what it inherits in an upgrade.
struct Origin {
  config::Settings settings;  // Launch::settings_to_start_with
  bool is_upgrade = false;
  Fd channel{};  // to the donor, if there is one
  uint64_t flash_token = 0;
  uint64_t hash_seed = 0;
  takeover::OwedMark owed_mark = takeover::OwedMark::kNone;
  uint64_t unsaved_time = 0;
};

// Joins the layers into a running cache. The constructor does all that can fail, and serves nothing yet.
class Server final : public upgrade::Cache {
 public:
  using OnProgress = std::function<void()>;

  Server(config::Settings configured, Origin origin, Privileged& privileged, const upgrade::Counts& counts,
         const Clock& clock, Log& log);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  virtual ~Server();

  // Loads the snapshot, if there is one. Call it before `start`, unless this is an upgrade.
  void load_snapshot(const OnProgress& on_progress);
  void start(std::vector<net::DetachedConnection> connections);
  LiveSettings& settings() { return settings_; }
  void note_continued() { stall_watch_.note_continued(); }
  void count_reload(bool has_succeeded) { ++(has_succeeded ? program_.reloads : program_.reload_failures); }
  bool has_snapshot() const { return snapshot_.is_on(); }
  // Brings the stat of the snapshot's free space up to date. It may wait for the disk, so it is for the main
  // thread, which serves no client.
  void measure_snapshot_room();
  // Stops serving and saves the snapshot. False if that, or serving, failed.
  bool stop(const OnProgress& on_progress);

  // These are in server_handover.cc.
  bool is_copying() const override;
  void describe(upgrade::Handover& handover) override;
  size_t memory_for_upgrade() const override;
  void prepare_to_detach() override;
  void cancel_preparation() override;
  bool is_ready_to_detach() const override;
  size_t bytes_to_detach() const override;
  std::optional<Paused> pause() override;
  void resume(std::vector<net::DetachedConnection> connections) override;
  void donate(Fd channel) override;

 private:
  tiering::Tier* tier() { return tier_ ? &*tier_ : nullptr; }
  importing::ItemSource* source() const;
  importing::State import_state() const {
    return source() != nullptr ? source()->figures().state : importing::State::kNone;
  }
  std::unique_ptr<service::Predecessor> gate_for(size_t worker);
  void make_threads();
  void stop_threads();
  void serve_metrics();
  void announce() const;
  void on_reload(const config::Settings& after);
  metrics::Program program() const;
  unsigned snapshot_threads() const;

  Privileged& privileged_;
  const upgrade::Counts& counts_;
  const Clock& clock_;
  Log& log_;
  bool clients_wait_;                     // the next `start` is within an upgrade's pause
  std::atomic<bool> has_failed_ = false;  // set if one of the threads has thrown
  metrics::Program program_;              // only the main thread writes it

  snapshot::Snapshot snapshot_;
  std::unique_ptr<flash::RegionLog> flash_;  // this and `tier_` are empty without a flash tier
  const bool has_inherited_flash_;
  store::Store store_;
  std::optional<tiering::Tier> tier_;
  compression::Compression compression_;
  std::unique_ptr<takeover::Takeover> takeover_;  // null without a predecessor
  std::unique_ptr<upgrade::Receiver> receiver_;   // null unless an upgrade's old process had items
  net::Network net_;
  std::vector<observe::Counters> counters_;
  observe::Observers observers_;
  metrics::Sources sources_;
  StallWatch stall_watch_{observers_.stalls(), net_};
  Housekeeper housekeeper_;
  LiveSettings settings_;
  admin::Admin admin_;
  const std::function<void()> on_failure_;
  ThreadGroup upkeep_;  // the housekeeper, the tier and compression
  std::optional<Workers> workers_;
  metrics::Pages pages_{admin_.stats()};
  std::optional<metrics::MetricsServer> metrics_;
};

}  // namespace ringcache::server
