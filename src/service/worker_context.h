#pragma once

#include "service/auth/authenticator.h"
#include "service/command_handler.h"
#include "service/router.h"

namespace ringcache::service {

// What all workers' sessions share.
struct ServerContext {
  const Clock& clock;
  store::Store& store;
  observe::Observers& observers;
  CommandHandler& commands;
  Authenticator& authenticator;
};

// What one worker's sessions share.
struct WorkerContext {
  store::Store& store;
  CommandHandler& commands;
  Authenticator& authenticator;
  observe::Counters& counters;
  size_t worker;
  Executor executor;
  Router router;
  // The time by which waits are measured. It stands still while the worker is stopped or starved.
  Millis now = 0;
  Batch batch;
};

}  // namespace ringcache::service
