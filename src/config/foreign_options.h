#pragma once

// The options of memcached that have no setting in ringcache.

#include <span>
#include <string_view>

#include "config/options.h"

namespace ringcache::config {

struct ForeignOption {
  enum class Group {
    kNotice,   // tunes machinery that ringcache does not have: the server starts and says so
    kRefused,  // asks for a missing feature: the server does not start
  };

  Flag flag;
  Group group;
  std::string_view reason;
  double above = -1;  // unless negative, memcached refuses a number that is not greater than this
};

std::span<const ForeignOption> foreign_options();

}  // namespace ringcache::config
