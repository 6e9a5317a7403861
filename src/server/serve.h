#pragma once

#include "server/launch.h"

// The life of the process once its settings are read. Both throw std::exception if the start fails.
namespace ringcache::server {

// Starts, obeys signals, and stops. False if serving or the snapshot has failed.
bool serve(Launch& launch);

// An upgrade's trial: as much of a start as leaves no trace.
void try_start(Launch& launch);

}  // namespace ringcache::server
