#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "admin/admin.h"
#include "base/mutex.h"
#include "metrics/metrics_server.h"
#include "net/listener.h"
#include "server/flash_tier.h"
#include "server/housekeeper.h"
#include "server/plan.h"
#include "server/thread_group.h"
#include "service/worker_service.h"
#include "snapshot/snapshot.h"

namespace ringcache::server {

// What is got before root's rights are given up: limits, sockets, keys and credentials.
struct Privileged {
  Privileged(const config::Settings& settings, const Log& log);
  std::vector<int> sockets() const;

  net::Limits limits;
  std::unique_ptr<net::TlsContext> tls;
  service::Authenticator authenticator;
  std::vector<net::Endpoint> metrics_endpoints;
  std::vector<net::Endpoint> endpoints;  // last, since it may take over a unix socket
};

// Joins the layers into a running cache. The constructor does all that can fail, and serves nothing yet.
class Server final : public metrics::Control {
 public:
  using OnProgress = std::function<void()>;

  Server(const config::Settings& settings, Privileged& privileged, const Clock& clock, Log& log);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  virtual ~Server();

  // Loads the snapshot, if there is one, and starts to serve.
  void start(const OnProgress& on_progress);
  // Applies what can change live, or throws and changes nothing.
  void reload(const config::Settings& wanted);
  // Stops serving and saves the snapshot. False if that, or serving, failed.
  bool stop(const OnProgress& on_progress);

  config::Settings settings() const override;
  void request_shutdown() override;
  bool set_memory_limit(size_t bytes) override;
  void set_verbosity(unsigned level) override { log_.set_verbosity(level); }
  std::string refresh_certificates() override;
  Seconds certificates_loaded_at() const override { return certificates_loaded_at_; }
  std::string_view io_backend() const override { return io_backend_; }

 private:
  void make_workers();
  void serve_metrics();
  void announce() const;
  unsigned snapshot_threads() const;
  config::Settings configured() const;

  Privileged& privileged_;
  const Clock& clock_;
  Log& log_;
  mutable Mutex settings_mutex_;
  // As last read: `cache_memlimit` and `verbosity` do not change them.
  config::Settings settings_ GUARDED_BY(settings_mutex_);
  std::atomic<Seconds> certificates_loaded_at_;
  std::string_view io_backend_;

  snapshot::Snapshot snapshot_;
  std::unique_ptr<flash::RegionLog> flash_;  // this and `tier_` are null without a flash tier
  store::Store store_;
  std::unique_ptr<tiering::Tier> tier_;
  takeover::Takeover takeover_;
  net::SharedState net_;
  std::vector<observe::Counters> counters_;
  observe::Observers observers_;
  metrics::Sources sources_;
  admin::Admin admin_;
  Housekeeper housekeeper_;
  std::vector<std::unique_ptr<service::WorkerService>> services_;
  std::vector<std::unique_ptr<net::Worker>> workers_;
  net::Listener listener_;
  ThreadGroup thread_group_;
  metrics::Pages pages_{admin_.stats()};
  std::optional<metrics::MetricsServer> metrics_;
};

}  // namespace ringcache::server
