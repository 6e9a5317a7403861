#pragma once

#include <map>
#include <string>

#include "net/session.h"
#include "net/sim/peer.h"

namespace ringcache::sim {

// A service that does each thing that a session can do to a connection, and whose replies are known. A
// request is a line of a letter and a number; the functions below add one to a script.
class Parrot final : public net::Service, private Pin::Owner {
 public:
  // `size` bytes that are copied into the reply, over as many turns as that takes.
  static void copy(Script& script, size_t size);
  // The same, lent in small pieces under one Pin.
  static void lend(Script& script, size_t size);
  // Sends bytes that are taken only once they are all there, and come back.
  static void echo(Script& script, size_t size);
  // Sends a large value, which is checked as it comes.
  static void upload(Script& script, size_t size);
  // Needs memory for so long.
  static void wait(Script& script, Millis time);
  // Awaits news for so long.
  static void watch(Script& script, Millis time);
  static void quit(Script& script);
  static Script random_script(Dice& dice);

  void wake(Millis now) override { now_ = now; }
  std::unique_ptr<net::Session> open(int fd, uint8_t label) override;
  // Sends the datagram back a byte at a time.
  std::unique_ptr<net::Exchange> open_exchange(int fd, uint8_t label, const net::Peer& peer,
                                               std::string_view datagram) override;

  size_t loans() const { return loans_.size(); }

  bool out_of_memory = false;     // makes `open` and exchanges throw
  size_t uploads_in_the_way = 0;  // any upload is, until so many have been refused
  size_t refusals = 0;

 private:
  class Session;
  class Exchange;

  void release(uint32_t token) override;
  void abandon(uint32_t token) override { abandoned_.insert(loans_.extract(token)); }

  Millis now_ = 0;
  uint32_t next_loan_ = 0;
  std::map<uint32_t, std::string> loans_;
  std::map<uint32_t, std::string> abandoned_;
};

}  // namespace ringcache::sim
