#pragma once

#include "base/fd.h"
#include "store/store.h"

namespace ringcache::upgrade {

// The old process's part in an upgrade: gives the store's items to the new one, and their memory back to the
// system. It returns once they are gone or the channel fails, and leaves the store fit only to be destroyed.
// Nothing else may use the store, nor hold a pin on it.
void send_items(store::Store& store, const Clock& clock, Fd channel) noexcept;

}  // namespace ringcache::upgrade
