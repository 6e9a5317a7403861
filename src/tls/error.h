#pragma once

#include <string>
#include <string_view>

namespace ringcache::tls {

// Empties this thread's queue of OpenSSL errors, and describes the first, which is the closest to the cause.
std::string take_error();
// Throws std::runtime_error. Its text reads "<what>: <take_error()>".
[[noreturn]] void throw_error(std::string_view what);

}  // namespace ringcache::tls
