#pragma once

#include <chrono>
#include <new>
#include <system_error>
#include <thread>

#include "base/nanos.h"

namespace ringcache::upgrade {

// Runs a step of an upgrade that has no way back, where an exception would end the server or lose its items.
// While the system refuses the step memory or a thread, the step is run again, so it must be safe to repeat.
// After 30 s the last failure is passed on, as is any other exception at once.
template <typename Step>
void retry_on_shortage(const Step& step) {
  constexpr Nanos kLongestShortage = 30 * kSecond;
  for (const Nanos give_up = steady_now() + kLongestShortage;;) {
    try {
      step();
      return;
    } catch (const std::bad_alloc&) {
      if (steady_now() >= give_up) throw;
    } catch (const std::system_error& error) {
      const bool is_shortage = error.code() == std::errc::not_enough_memory ||
                               error.code() == std::errc::resource_unavailable_try_again;
      if (!is_shortage || steady_now() >= give_up) throw;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace ringcache::upgrade
