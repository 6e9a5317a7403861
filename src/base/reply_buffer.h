#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <cassert>
#include <span>
#include <string_view>
#include <vector>

#include "base/mapping.h"
#include "base/pin.h"

namespace ringcache {

// Collects replies between two sends: bytes that are copied in, and borrowed ones that are sent from where
// they lie. A worker has one, which its connections fill in turn, a section each.
//
// One section is open at a time, from `begin` to `end`. The cursor moves only forward until `clear`, which
// ends the life of every Section. The memory is kLongestValueWrite longer than the capacity, so a write that
// starts in a section that is not full needs no bounds check.
class ReplyBuffer {
 public:
  // While the section is not `full`, this much may be written at the cursor.
  static constexpr size_t kLongestWrite = 18 * kKiB;
  // A value that has no place of its own to be sent from, such as one that is being unpacked, may be written
  // at the cursor up to this size. Other large values are borrowed, since copied bytes that the socket does
  // not take have to be copied again.
  static constexpr size_t kLongestValueWrite = 130 * kKiB;

  // One connection's replies, as ranges within the buffer's lists of pieces and pins.
  struct Section {
    size_t first_piece = 0, pieces = 0;
    size_t first_pin = 0, pins = 0;
  };

  explicit ReplyBuffer(size_t capacity) : memory_(capacity + kLongestValueWrite), cursor_(memory_.data()) {}

  // Returns how many bytes are left for further sections.
  size_t room() const { return capacity() - std::min(used(), capacity()); }

  // Starts a section that is full once `limit` bytes, at most `room`, are copied into it.
  void begin(size_t limit) {
    assert(limit <= room());
    section_ = {.first_piece = pieces_.size(), .first_pin = pins_.size()};
    run_start_ = cursor_;
    full_at_ = cursor_ + limit;
    borrowed_ = 0;
  }
  Section end() {
    end_run();
    section_.pieces = pieces_.size() - section_.first_piece;
    section_.pins = pins_.size() - section_.first_pin;
    return section_;
  }

  // Returns how many bytes the open section holds so far, whether copied or borrowed.
  size_t section_bytes() const {
    size_t bytes = cursor_ - run_start_;
    for (const iovec& piece : std::span(pieces_).subspan(section_.first_piece)) bytes += piece.iov_len;
    return bytes;
  }

  // Returns how many bytes may be written at the cursor, even if the section is full.
  size_t space() const { return capacity() + kLongestWrite - std::min(used(), capacity() + kLongestWrite); }
  bool full() const { return cursor_ >= full_at_; }
  char* cursor() const { return cursor_; }
  void advance_to(char* end) {
    assert(cursor_ <= end && end <= memory_.data() + memory_.size());
    cursor_ = end;
  }
  // Adds bytes to the open section without copying them. The caller passes the Pin that keeps them in place
  // to `keep`.
  void borrow(std::string_view bytes) {
    end_run();
    if (!bytes.empty()) pieces_.push_back({const_cast<char*>(bytes.data()), bytes.size()});
    borrowed_ += bytes.size();
    if (borrowed_ >= kMostBorrowed) full_at_ = memory_.data();
  }
  // Keeps the Pin that `take_pin` returns until `clear`. The room for it is allocated first: if an allocation
  // failed afterwards, the Pin would be released while the caller holds its owner's lock.
  template <typename TakePin>
  void keep(const TakePin& take_pin) {
    Pin& place = pins_.emplace_back();
    place = take_pin();
  }

  std::span<const iovec> pieces(const Section& section) const {
    assert(section.first_piece + section.pieces <= pieces_.size());
    return std::span(pieces_).subspan(section.first_piece, section.pieces);
  }
  std::span<Pin> pins(const Section& section) {
    assert(section.first_pin + section.pins <= pins_.size());
    return std::span(pins_).subspan(section.first_pin, section.pins);
  }
  bool is_copy(const iovec& piece) const {
    return piece.iov_base >= memory_.data() && piece.iov_base < memory_.data() + memory_.size();
  }
  bool has_pins() const { return !pins_.empty(); }

  // Forgets all sections, and lets go of what they borrowed.
  void clear() {
    cursor_ = memory_.data();
    pieces_.clear();
    pins_.clear();
  }

 private:
  static constexpr size_t kMostBorrowed = 512 * kKiB;

  size_t capacity() const { return memory_.size() - kLongestValueWrite; }
  size_t used() const { return cursor_ - memory_.data(); }
  void end_run() {
    if (cursor_ != run_start_) pieces_.push_back({run_start_, static_cast<size_t>(cursor_ - run_start_)});
    run_start_ = cursor_;
  }

  Mapping memory_;
  char* cursor_;
  char* full_at_ = nullptr;
  char* run_start_ = nullptr;
  size_t borrowed_ = 0;
  Section section_;
  std::vector<iovec> pieces_;
  std::vector<Pin> pins_;
};

}  // namespace ringcache
