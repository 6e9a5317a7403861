#include "net/sim/peer.h"

namespace ringcache::sim {
namespace {

constexpr size_t kLargestTransfer = 256 * kKiB;

}  // namespace

Peer::Peer(Script script, const Manner& initial_manner, net::SslPtr ssl)
    : manner(initial_manner), script_(std::move(script)) {
  socket_->window = manner.window;
  if (ssl) tls_.emplace(std::move(ssl));
}

bool Peer::act(Dice& dice) {
  if (socket_->reset) return false;
  if (written_ + read_ >= manner.resets_after) {
    if (dice.one_in(2)) socket_->to_server.clear();
    reset();
    return true;
  }
  return dice.one_in(2) ? write(dice) || read(dice) : read(dice) || write(dice);
}

void Peer::reset() {
  socket_->reset = true;
  ++socket_->wakeups;
}

bool Peer::write(Dice& dice) {
  if (socket_->closed || socket_->half_closed) return false;
  const size_t left = std::min(script_.requests.size(), manner.writes_up_to) - written_;
  if (unsent_.empty() && left != 0 && (!tls_ || tls_->is_established())) {
    const auto part =
        std::string_view(script_.requests).substr(written_, std::min(left, dice.size(kLargestTransfer)));
    written_ += part.size();
    if (tls_) {
      tls_->write(part);
    } else {
      unsent_ = part;
    }
  }
  if (tls_) unsent_ += tls_->take_output();
  if (unsent_.empty() && left == 0 && manner.half_closes) {
    socket_->half_closed = true;
    ++socket_->wakeups;
    return true;
  }
  const size_t size = std::min(unsent_.size(), socket_->window - socket_->to_server.size());
  socket_->to_server.append(unsent_, 0, size);
  unsent_.erase(0, size);
  return size != 0;
}

bool Peer::read(Dice& dice) {
  const size_t size =
      std::min({socket_->to_client.size(), manner.reads_up_to - read_, dice.size(kLargestTransfer)});
  if (size == 0) return false;
  const std::string_view bytes(socket_->to_client.data(), size);
  check(tls_ ? tls_->decrypt(bytes) : bytes);
  socket_->to_client.erase(0, size);
  read_ += size;
  ++socket_->wakeups;
  return true;
}

void Peer::check(std::string_view bytes) {
  while (!bytes.empty()) {
    expect(!script_.replies.empty(), "the server sent more than was asked for");
    Script::Reply& right = script_.replies.front();
    const size_t known = matched_;
    const auto fits = [&](std::string_view wanted) {
      return wanted.size() > known &&
             wanted.substr(known).starts_with(bytes.substr(0, wanted.size() - known));
    };
    // The other answer is dropped as soon as a byte rules it out, and takes over if one rules the first out.
    if (!fits(right.or_else)) right.or_else.clear();
    if (!fits(right.bytes)) {
      if (right.or_else.empty()) {
        throw std::logic_error("after " + std::to_string(known) + " bytes of \"" + right.bytes.substr(0, 60) +
                               "\" came \"" + std::string(bytes.substr(0, 60)) + '"');
      }
      right.bytes = std::exchange(right.or_else, {});
    }
    matched_ = std::min(known + bytes.size(), right.bytes.size());
    bytes.remove_prefix(matched_ - known);
    if (matched_ == right.bytes.size()) {
      matched_ = 0;
      script_.replies.pop_front();
    }
  }
}

}  // namespace ringcache::sim
