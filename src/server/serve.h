#pragma once

#include "server/launch.h"

// The life of the process once its settings are read. Both throw std::exception if the start fails.
namespace ringcache::server {

// Starts, obeys signals, and stops. False if serving or the snapshot has failed.
bool serve(Launch& launch);

// Runs an upgrade's trial, which is as much of a start as leaves no trace. It then exits at once with the
// status that `report` returns. That is faster than running the destructors, which would wait for each
// worker's AIO context in turn.
[[noreturn]] void try_start(Launch& launch, int (*report)());

}  // namespace ringcache::server
