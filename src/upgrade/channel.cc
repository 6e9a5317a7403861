#include "upgrade/channel.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <stdexcept>

#include "base/mapping.h"

namespace ringcache::upgrade {
namespace {

using FrameSizes = std::array<uint32_t, 2>;
// The largest item, behind a frame that was all but full.
constexpr size_t kLargestFrame = kGiB + 16 * kMiB;

}  // namespace

void Channel::send_frame(std::string_view head, std::string_view body) {
  const FrameSizes sizes{static_cast<uint32_t>(head.size()), static_cast<uint32_t>(body.size())};
  // A small frame goes in one piece, which wakes the other process once.
  const std::string_view start = body.substr(0, body.size() <= 64 * kKiB ? body.size() : 0);
  write(std::string(bytes_of(sizes)).append(head).append(start));
  write(body.substr(start.size()));
}

std::string_view Channel::receive_frame(char* head, size_t head_size) {
  FrameSizes sizes{};
  await(POLLIN);
  read(reinterpret_cast<char*>(&sizes), sizeof sizes);
  const size_t size = size_t{sizes[0]} + sizes[1];
  if (size > kLargestFrame) throw std::runtime_error("the other process has sent too large a frame");
  if (buffer_.size() < size) buffer_.resize(size);
  read(buffer_.data(), size);
  buffer_.copy(head, std::min<size_t>(sizes[0], head_size));
  return std::string_view(buffer_).substr(sizes[0], sizes[1]);
}

void Channel::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent < 0 && errno != EAGAIN) throw_errno("the other process is gone");
    sent < 0 ? await(POLLOUT) : bytes.remove_prefix(sent);
  }
}

void Channel::read(char* into, size_t size) {
  for (size_t done = 0; done < size;) {
    const ssize_t received = ::recv(socket_.get(), into + done, size - done, MSG_DONTWAIT);
    if (received == 0 || (received < 0 && errno != EAGAIN))
      throw std::runtime_error("the other process is gone");
    received < 0 ? await(POLLIN) : void(done += received);
  }
}

void Channel::await(short events) const {
  std::array<pollfd, 2> watched{{{socket_.get(), events}, {interrupt_, POLLIN}}};
  const timespec timeout = to_timespec(timeout_);
  TEMP_FAILURE_RETRY(::ppoll(watched.data(), watched.size(), timeout_ < 0 ? nullptr : &timeout, nullptr));
  if (watched[0].revents == 0) throw std::runtime_error("the other process does not answer");
}

}  // namespace ringcache::upgrade
