#pragma once

#include "admin/admin.h"
#include "service/worker_service.h"

namespace ringcache::service {

// A server's layers above the network, for one worker. Its commands reach nothing outside it.
class Cache final : private admin::Control {
 public:
  struct Flash {
    flash::RegionLog& log;
    FileReader& files;
    tiering::Options options;
    SocketProbe probe;
  };

  Cache(const net::Network& shared, const store::Options& options,
        std::unique_ptr<Predecessor> predecessor = nullptr, const std::optional<Flash>& flash = {})
      : store_(options),
        tier_(flash ? std::make_unique<tiering::Tier>(flash->log, store_, flash->options, shared.clock,
                                                      shared.log)
                    : nullptr),
        observers_(store_, shared.clock, {}),
        sources_{shared.clock,
                 store_,
                 shared,
                 endpoints_,
                 counters_,
                 observers_,
                 [] { return metrics::Program{.io_backend = "io_uring"}; },
                 nullptr,
                 tier_.get()},
        admin_(sources_, *this),
        authenticator_({}, shared.log),
        service_(
            {shared.clock, store_, observers_, admin_, authenticator_}, counters_[0], 0,
            std::move(predecessor),
            flash ? std::make_unique<FlashReads>(*tier_, store_, flash->files, 0, flash->probe) : nullptr) {
    if (tier_) tier_->start();
    service_.wake(shared.clock.now_ms());
  }
  virtual ~Cache() = default;

  net::Service& service() { return service_; }
  store::Store& store() { return store_; }
  tiering::Tier& tier() { return *tier_; }
  const observe::Counters& counters() const { return counters_[0]; }
  // Whether no value is pinned, half stored, or kept only for a reader.
  bool is_at_rest() const {
    return store_.bytes_in_flight() == 0 && store_.usage(sources_.clock.now()).memory.detached == 0;
  }

 private:
  admin::Permissions permissions() const override { return {}; }
  Rows settings() const override { return {}; }
  void request_shutdown() override {}
  bool set_memory_limit(size_t bytes) override { return store_.set_memory_limit(bytes); }
  void set_verbosity(unsigned /*level*/) override {}
  std::string refresh_certificates() override { return "TLS is not enabled"; }

  store::Store store_;
  std::unique_ptr<tiering::Tier> tier_;
  std::vector<net::Endpoint> endpoints_;
  std::array<observe::Counters, 1> counters_;
  observe::Observers observers_;
  metrics::Sources sources_;
  admin::Admin admin_;
  Authenticator authenticator_;
  WorkerService service_;
};

}  // namespace ringcache::service
