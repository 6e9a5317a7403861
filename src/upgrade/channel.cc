#include "upgrade/channel.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cassert>
#include <cerrno>
#include <cstring>
#include <stdexcept>

#include "base/mapping.h"
#include "base/thread.h"

namespace ringcache::upgrade {
namespace {

using FrameSizes = std::array<uint32_t, 2>;
// A frame is largest when an item of the largest size is added to one that was nearly full.
constexpr size_t kLargestFrame = kGiB + 16 * kMiB;

// A message of one byte, with room for passing `count` sockets beside it.
struct SocketsMessage {
  explicit SocketsMessage(size_t count) {
    assert(count != 0 && count <= kMostLanes);
    header.msg_controllen = CMSG_SPACE(count * sizeof(int));
  }

  char byte = 0;
  iovec piece{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(kMostLanes * sizeof(int))> control{};
  msghdr header{.msg_iov = &piece, .msg_iovlen = 1, .msg_control = control.data()};
};

iovec piece_of(std::string_view bytes) { return {const_cast<char*>(bytes.data()), bytes.size()}; }

}  // namespace

void Channel::send_frame(std::string_view head, std::string_view body) {
  const FrameSizes sizes{static_cast<uint32_t>(head.size()), static_cast<uint32_t>(body.size())};
  std::array parts{bytes_of(sizes), head, body};
  for (size_t left = sizeof sizes + head.size() + body.size(); left != 0;) {
    std::array pieces{piece_of(parts[0]), piece_of(parts[1]), piece_of(parts[2])};
    size_t sent = send_some({.msg_iov = pieces.data(), .msg_iovlen = pieces.size()});
    left -= sent;
    for (std::string_view& part : parts) {
      const size_t size = std::min(sent, part.size());
      part.remove_prefix(size);
      sent -= size;
    }
  }
}

std::string_view Channel::receive_frame(char* head, size_t head_size) {
  FrameSizes sizes{};
  read(reinterpret_cast<char*>(&sizes), sizeof sizes);
  const size_t size = size_t{sizes[0]} + sizes[1];
  if (size > kLargestFrame) throw std::runtime_error("the other process has sent too large a frame");
  if (buffer_.size() < size) retry_on_bad_alloc({}, [this, size] { buffer_.resize(size); });
  read(buffer_.data(), size);
  buffer_.copy(head, std::min<size_t>(sizes[0], head_size));
  return std::string_view(buffer_).substr(sizes[0], sizes[1]);
}

void Channel::send_sockets(std::span<const Fd> sockets) {
  if (sockets.empty()) return;
  SocketsMessage message(sockets.size());
  cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  *rights = {
      .cmsg_len = CMSG_LEN(sockets.size() * sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
  char* out = reinterpret_cast<char*>(CMSG_DATA(rights));
  for (const Fd& socket : sockets) out = put(out, bytes_of(socket.get()));
  send_some(message.header);
}

// Fewer sockets than were sent arrive if this process has reached its limit on descriptors.
std::vector<Fd> Channel::receive_sockets(size_t count) {
  std::vector<Fd> sockets;
  if (count == 0) return sockets;
  retry_on_bad_alloc({}, [&] { sockets.reserve(count + 1); });
  SocketsMessage message(count);
  receive_some(message.header);
  cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  for (size_t at = 0; rights != nullptr && CMSG_LEN(at + sizeof(int)) <= rights->cmsg_len; at += sizeof(int))
    sockets.emplace_back(load_bytes<int>(CMSG_DATA(rights) + at));
  return sockets;
}

size_t Channel::send_some(const msghdr& message) {
  for (;; await(POLLOUT)) {
    const ssize_t sent = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent >= 0) return sent;
    if (errno != EAGAIN) throw_errno("the other process is gone");
  }
}

size_t Channel::receive_some(msghdr& message) {
  for (;; await(POLLIN)) {
    const ssize_t received = ::recvmsg(socket_.get(), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (received > 0) return received;
    if (received == 0 || errno != EAGAIN) throw std::runtime_error("the other process is gone");
  }
}

void Channel::read(char* into, size_t size) {
  for (size_t done = 0; done < size;) {
    iovec piece{into + done, size - done};
    msghdr message{.msg_iov = &piece, .msg_iovlen = 1};
    done += receive_some(message);
  }
}

void Channel::await(short events) const {
  std::array<pollfd, 2> watched{{{socket_.get(), events}, {interrupt_, POLLIN}}};
  const timespec timeout = to_timespec(timeout_);
  TEMP_FAILURE_RETRY(::ppoll(watched.data(), watched.size(), timeout_ < 0 ? nullptr : &timeout, nullptr));
  if (watched[0].revents == 0) throw std::runtime_error("the other process does not answer");
}

}  // namespace ringcache::upgrade
