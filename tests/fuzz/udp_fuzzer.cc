#include <vector>

#include "base/bytes.h"
#include "fuzz/conversation.h"
#include "fuzz/fuzz.h"
#include "fuzz/new_server.h"
#include "protocol/packets.h"

namespace ringcache::fuzz {
namespace {

// Returns the datagrams with which a new server answers.
std::vector<std::string> answers_to(std::string_view datagram) {
  std::vector<std::string> sent;
  NewServer server;
  const auto exchange = server.service().open_exchange(1, static_cast<uint8_t>(Framing::kByFirstByte),
                                                       net::kUnknownPeer, datagram);
  if (!exchange) return sent;
  // The two reserved bytes of the frame choose how short the turns are.
  const int64_t work_per_turn = 1 + load_bytes<uint16_t>(&datagram[6]);
  for (bool finished = false; !finished;) {
    int64_t work_left = work_per_turn;
    finished = exchange->proceed(work_left, {}, [&](std::string_view part) { sent.emplace_back(part); }) ==
               net::Progress::kFinished;
  }
  return sent;
}

}  // namespace
}  // namespace ringcache::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ringcache::fuzz;
  using ringcache::packets::big_endian;
  const std::string datagram = inflate(as_text(data, size)).substr(0, 65'535);
  const std::vector<std::string> sent = answers_to(datagram);

  std::string reply;
  for (size_t i = 0; i < sent.size(); ++i) {
    const std::string frame =
        datagram.substr(0, 2) + big_endian(i, 2) + big_endian(sent.size(), 2) + big_endian(0, 2);
    require(sent[i].starts_with(frame), "a datagram has the request's id, its number and the count");
    require(sent[i].size() > frame.size() && sent[i].size() <= 1400,
            "a datagram is neither empty nor too long");
    reply += sent[i].substr(frame.size());
  }
  if (datagram.size() <= 8) {
    require(reply.empty(), "a frame alone gets no reply");
  } else if (datagram.substr(4, 2) != big_endian(1, 2)) {
    require(reply == "SERVER_ERROR multi-packet request not supported\r\n", "a split request is refused");
  } else if (!is_volatile(reply) && reply.find(" UDP\r\n") == std::string::npos) {
    // That leaves out the two errors that only UDP has.
    require(reply == converse(Framing::kByFirstByte, datagram.substr(8)), "the reply is that of a stream");
  }
  return 0;
}
