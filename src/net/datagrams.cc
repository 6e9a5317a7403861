#include "net/datagrams.h"

#include <algorithm>
#include <new>

namespace ringcache::net {

void Datagrams::on_readable(const Endpoint& endpoint) {
  if (std::ranges::find(readable_, &endpoint) == readable_.end()) readable_.push_back(&endpoint);
}

void Datagrams::take_turn() {
  const Exchange::SendDatagram send_to_peer = [this](std::string_view datagram) { send(datagram); };
  try {
    for (int64_t work_left = shared_.limits.requests_per_turn; work_left > 0 && wants_turn();) {
      if (!exchange_) {
        work_left -= Exchange::kWorkOfDatagram;
        receive();
      } else if (exchange_->proceed(work_left, send_to_peer)) {
        drop();
      }
    }
  } catch (const std::bad_alloc&) {
    drop();
    shared_.log.verbose(1, "dropping a UDP request: there is no memory for it");
  }
}

void Datagrams::receive() {
  const Endpoint& endpoint = *readable_.front();
  std::ranges::rotate(readable_, readable_.begin() + 1);
  socket_ = endpoint.socket.get();
  peer_size_ = sizeof peer_;
  const ssize_t size = ::recvfrom(socket_, request_.data(), request_.size(), 0,
                                  reinterpret_cast<sockaddr*>(&peer_), &peer_size_);
  if (size < 0) return readable_.pop_back();
  counters_.bytes_read += size;
  exchange_ = service_.open_exchange(socket_, endpoint.label, {request_.data(), static_cast<size_t>(size)});
}

void Datagrams::send(std::string_view datagram) {
  if (::sendto(socket_, datagram.data(), datagram.size(), 0, reinterpret_cast<sockaddr*>(&peer_),
               peer_size_) > 0)
    counters_.bytes_written += datagram.size();
}

}  // namespace ringcache::net
