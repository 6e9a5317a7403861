#include "fuzz/new_server.h"

#include "fuzz/fuzz.h"
#include "fuzz/memory_image.h"
#include "service/cache.h"

namespace ringcache::fuzz {
namespace {

struct Server {
  ManualClock clock;
  Log log{[](std::string_view) {}};
  net::Network shared{{.descriptors = 16}, clock, log};
  service::Cache cache{shared, {.memory_limit = 2 * kMiB, .max_item_size = 48 * kKiB}};
};

}  // namespace

// Constructing a server takes milliseconds under the sanitizers, so it is done once and then restored.
class NewServer::Recording {
 public:
  static Recording& instance() {
    // A first server initialises the static variables on its way, whose memory must not be part of the image.
    [[maybe_unused]] static const bool has_run = std::make_unique<Server>() != nullptr;
    static Recording recording;
    return recording;
  }

  Server* server = nullptr;
  MemoryImage image{[this] { server = new Server; }};

 private:
  Recording() { delete server; }
};

NewServer::NewServer() : recording_(Recording::instance()) { recording_.image.restore(); }

NewServer::~NewServer() {
  require(recording_.server->cache.is_at_rest(), "every pin comes back");
  delete recording_.server;
  require(recording_.image.is_freed(), "a server frees all of its memory");
}

net::Service& NewServer::service() { return recording_.server->cache.service(); }

}  // namespace ringcache::fuzz
