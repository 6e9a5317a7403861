#pragma once

#include "server/launch.h"

// The life of the process once its settings are read. Both throw std::exception if the start fails.
namespace ringcache::server {

// Starts, obeys signals, and stops. False if serving or the snapshot has failed.
bool serve(Launch& launch);

// An upgrade's trial: as much of a start as leaves no trace.
// It ends the process with the status that `report` gives, since the kernel ends all workers' AIO at once,
// and their destructors would take turns.
[[noreturn]] void try_start(Launch& launch, int (*report)());

}  // namespace ringcache::server
