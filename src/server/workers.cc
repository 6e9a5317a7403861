#include "server/workers.h"

#include <algorithm>
#include <iterator>

#include "process/cpus.h"
#include "server/plan.h"

namespace ringcache::server {

Workers::Workers(const config::Settings& settings, net::Network& shared,
                 const std::vector<net::Endpoint>& endpoints, const MakeService& make_service,
                 const std::function<void()>& on_failure)
    : shared_(shared),
      listener_(
          shared, endpoints,
          [this](size_t worker, net::Arrival& arrival) { return workers_[worker]->offer(arrival); },
          "ERROR Too many open connections\r\n"),
      worker_threads_(shared.log, on_failure),
      listener_thread_(shared.log, on_failure) {
  const Log& log = shared.log;
  auto loops = make_loops(settings.io, shared.limits.workers, log);
  io_backend_ = loops.front()->name();
  for (size_t index = 0; index < loops.size(); ++index) {
    services_.push_back(make_service(index, *loops[index]));
    workers_.push_back(
        std::make_unique<net::Worker>(index, shared, endpoints, std::move(loops[index]), *services_.back()));
    net::Worker& worker = *workers_.back();
    const auto run = [&log, &worker, index, pin = settings.pin_threads](const std::stop_token& stop) {
      if (pin && !process::pin_this_thread(index)) log.warning("cannot pin worker {} to a CPU", index);
      const std::stop_callback on_stop(stop, [&] { worker.stop(); });
      worker.run();
    };
    worker_threads_.add(fmt::format("worker-{}", index), run);
  }
  listener_thread_.add("listener", [this](const std::stop_token& stop) {
    retry_on_bad_alloc(stop, [&] { listener_.run(stop); });
  });
}

void Workers::start(std::vector<net::DetachedConnection> connections) {
  for (size_t index = 0; index < connections.size(); ++index)
    workers_[index % workers_.size()]->adopt(std::move(connections[index]));
  worker_threads_.start();
  listener_thread_.start();
}

void Workers::stop() {
  listener_thread_.stop();
  worker_threads_.request_stop();
  worker_threads_.stop();
}

// All workers are told to stop before any is joined, so that their waits overlap.
std::vector<net::DetachedConnection> Workers::detach() {
  listener_thread_.stop();
  for (const auto& worker : workers_) worker->stop_and_detach();
  worker_threads_.stop();
  // The workers have stopped, and the server cannot go on without these connections, so a failed allocation
  // is retried.
  std::vector<net::DetachedConnection> connections;
  retry_on_bad_alloc({}, [&] {
    connections.reserve(connections.size() + shared_.open_connections);
    std::ranges::move(listener_.take_detached(), std::back_inserter(connections));
    for (const auto& worker : workers_)
      std::ranges::move(worker->take_detached(), std::back_inserter(connections));
  });
  return connections;
}

}  // namespace ringcache::server
