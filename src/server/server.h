#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "admin/admin.h"
#include "base/mutex.h"
#include "metrics/metrics_server.h"
#include "server/flash_tier.h"
#include "server/housekeeper.h"
#include "server/privileged.h"
#include "server/workers.h"
#include "snapshot/snapshot.h"
#include "takeover/takeover.h"
#include "upgrade/receiver.h"
#include "upgrade/upgrader.h"

namespace ringcache::server {

// What a server is made from.
struct Origin {
  config::Settings settings;  // Launch::settings_to_start_with
  bool is_upgrade = false;
  Fd channel{};  // to the donor, if there is one
  uint64_t flash_token = 0;
  takeover::OwedMark owed_mark = takeover::OwedMark::kNone;
};

// Joins the layers into a running cache. The constructor does all that can fail, and serves nothing yet.
class Server final : public metrics::Control, public upgrade::Cache {
 public:
  using OnProgress = std::function<void()>;

  Server(config::Settings configured, Origin origin, Privileged& privileged, const upgrade::Counts& counts,
         const Clock& clock, Log& log);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  virtual ~Server();

  // Before `start`, unless this is an upgrade.
  void load_snapshot(const OnProgress& on_progress);
  void start(std::vector<net::DetachedConnection> connections);
  // Applies what can change live, or throws and changes nothing.
  void reload(const config::Settings& wanted);
  void count_reload(bool has_succeeded) { ++(has_succeeded ? events_.reloads : events_.reload_failures); }
  // Stops serving and saves the snapshot. False if that, or serving, failed.
  bool stop(const OnProgress& on_progress);

  config::Settings settings() const override;
  void request_shutdown() override;
  bool set_memory_limit(size_t bytes) override;
  void set_verbosity(unsigned level) override { log_.set_verbosity(level); }
  std::string refresh_certificates() override;
  Seconds certificates_loaded_at() const override { return certificates_loaded_at_; }
  std::string_view io_backend() const override { return io_backend_; }
  metrics::Events events() const override { return events_; }
  uint64_t upgrades() const override { return counts_.upgrades; }
  uint64_t upgrade_failures() const override { return counts_.failures; }

  // These are in server_handover.cc.
  bool is_copying() const override;
  void describe(upgrade::Handover& handover) override;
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
  void reconfigure_store(const config::Settings& before, config::Settings after);
  unsigned snapshot_threads() const;
  config::Settings configured() const;
  config::Settings with_commands(config::Settings settings);

  Privileged& privileged_;
  const upgrade::Counts& counts_;
  const Clock& clock_;
  Log& log_;
  Mutex resize_mutex_;  // keeps a reload from undoing a `cache_memlimit` that comes meanwhile
  mutable Mutex settings_mutex_;
  // As last read: `cache_memlimit` and `verbosity` do not change them.
  config::Settings settings_ GUARDED_BY(settings_mutex_);
  std::atomic<Seconds> certificates_loaded_at_;
  std::string_view io_backend_;
  bool clients_wait_;                     // at the next `start`, which is in the pause of an upgrade
  std::atomic<bool> has_failed_ = false;  // one of the threads
  metrics::Events events_;                // only the main thread writes them

  snapshot::Snapshot snapshot_;
  std::unique_ptr<flash::RegionLog> flash_;  // this and `tier_` are empty without a flash tier
  const bool has_inherited_flash_;
  store::Store store_;
  std::optional<tiering::Tier> tier_;
  std::unique_ptr<takeover::Takeover> takeover_;  // null without a predecessor
  std::unique_ptr<upgrade::Receiver> receiver_;   // null unless an upgrade's old process had items
  net::Network net_;
  std::vector<observe::Counters> counters_;
  observe::Observers observers_;
  metrics::Sources sources_;
  admin::Admin admin_;
  Housekeeper housekeeper_;
  const std::function<void()> on_failure_;
  ThreadGroup upkeep_;  // the housekeeper and the tier
  std::optional<Workers> workers_;
  metrics::Pages pages_{admin_.stats()};
  std::optional<metrics::MetricsServer> metrics_;
};

}  // namespace ringcache::server
