#pragma once

#include "tls/pointers.h"

namespace ringcache::net {

using tls::SslPtr;

}  // namespace ringcache::net
