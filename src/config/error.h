#pragma once

#include <fmt/core.h>

#include <stdexcept>

#include "base/escape.h"

namespace ringcache::config {

// A mistake in the flags or in a file that they name. Its text is one line for the operator, already escaped.
class Error : public std::runtime_error {
 public:
  template <typename... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(printable(fmt::vformat(format, fmt::make_format_args(args...)))) {}
};

}  // namespace ringcache::config
