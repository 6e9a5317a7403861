#pragma once

#include <memory>
#include <string>

#include "service/stream.h"

namespace ringcache::service::admin {

struct Reply {
  std::string bytes;
  std::unique_ptr<Stream> stream;  // follows the bytes
  bool close = false;
};

}  // namespace ringcache::service::admin
