#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "config/settings.h"
#include "net/listener.h"
#include "server/thread_group.h"
#include "service/worker_service.h"

namespace ringcache::server {

// The listener and the workers, with their threads. They serve once, from `start` to `stop` or `detach`.
class Workers {
 public:
  using MakeService = std::function<std::unique_ptr<service::WorkerService>(size_t index, net::IoLoop& loop)>;

  // `on_failure` is called on any of the threads whose job has thrown.
  Workers(const config::Settings& settings, net::Network& shared, const std::vector<net::Endpoint>& endpoints,
          const MakeService& make_service, const std::function<void()>& on_failure);

  const std::vector<std::unique_ptr<net::Worker>>& all() const { return workers_; }
  std::string_view io_backend() const { return io_backend_; }

  void start(std::vector<net::DetachedConnection> connections);
  void stop();
  std::vector<net::DetachedConnection> detach();

 private:
  const net::Network& shared_;
  std::string_view io_backend_;
  std::vector<std::unique_ptr<service::WorkerService>> services_;
  std::vector<std::unique_ptr<net::Worker>> workers_;
  net::Listener listener_;
  ThreadGroup worker_threads_;
  ThreadGroup listener_thread_;
};

}  // namespace ringcache::server
