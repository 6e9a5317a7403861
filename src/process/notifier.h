#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <cstdint>
#include <string_view>

#include "base/fd.h"

namespace ringcache::process {

// Tells systemd how the server is doing, in the protocol of sd_notify(3). Without NOTIFY_SOCKET it does
// nothing. Any thread may call it. Its socket is opened at once, so it works when descriptors have run out.
class Notifier {
 public:
  Notifier();

  // Call this after start-up, and again after each reload, whether or not that has succeeded.
  void ready() const;
  void reloading() const;
  void stopping() const;
  // Sets the line that `systemctl status` shows. The text is escaped, and cut short if it is long.
  void status(std::string_view text) const;
  // Asks for this much more time, from now, to finish starting or stopping. Repeat it while making progress.
  void extend_timeout(uint32_t seconds) const;

 private:
  void send(std::string_view message) const;
  void send(std::string_view head, uint64_t number) const;

  Fd socket_;
  sockaddr_un address_{};
  socklen_t address_size_ = 0;
};

}  // namespace ringcache::process
