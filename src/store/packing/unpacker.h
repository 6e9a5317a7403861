#pragma once

#include "codec/decoder.h"
#include "store/item.h"
#include "store/packing/state.h"

namespace ringcache::store {

// Gives one thread the values of packed items. Each result is valid until the next call, and is empty if the
// value is damaged.
class Unpacker {
 public:
  explicit Unpacker(PackingState& state) : state_(state), holder_(state.dictionaries()) {}

  // Returns the plain value of a packed item. The caller holds the lock of the item's shard.
  std::optional<std::string_view> unpack(const ItemView& item) {
    item.put_pieces(decoder_.input());
    const auto value =
        decoder_.unpack(item->value_size_in_memory(), state_.dictionaries().find(item->tag().dictionary));
    if (!value) state_.count_damaged();
    return value;
  }

  // Call it for each read by a client that has unpacked a value. It passes a sample of them on to the
  // listener.
  void note_hit(uint64_t hash) {
    // The sample is random, since a fixed step could match the period of a client that reads its keys in
    // turn.
    draw_ = draw_ * 1664525 + 1013904223;
    if (draw_ < UINT32_MAX / kHitsPerSample && state_.listener() != nullptr)
      state_.listener()->on_sampled_hit(hash);
  }

  // A packed value that has been copied out of its item, to be unpacked with no lock held. While it lives,
  // the Unpacker may not be used for any other.
  class Copy {
   public:
    explicit Copy(Unpacker& unpacker) : unpacker_(unpacker) {}
    Copy(const Copy&) = delete;
    Copy& operator=(const Copy&) = delete;
    ~Copy() { unpacker_.holder_.release(); }

    // Copy the packed bytes to `room`, call `end_at` with their end, and then confirm that the item is still
    // stored. Only that confirmation makes the bytes and their dictionary safe to use.
    char* room() const { return unpacker_.decoder_.input(); }
    void end_at(const char* end) {
      size_ = end - room();
      tag_ = codec::Tag::read(room());
      unpacker_.holder_.hold(tag_.dictionary);
    }

    size_t plain_size() const { return tag_.plain_size; }
    // Call only one of these two, and only once. `unpack_to` needs the room that Decoder::unpack_to does.
    bool unpack_to(char* out) const { return unpacker_.decoder_.unpack_to(out, size_, dictionary()); }
    std::optional<std::string_view> unpack() const { return unpacker_.decoder_.unpack(size_, dictionary()); }

   private:
    const codec::Dictionary* dictionary() const {
      return unpacker_.state_.dictionaries().find(tag_.dictionary);
    }

    Unpacker& unpacker_;
    size_t size_ = 0;
    codec::Tag tag_;
  };

 private:
  static constexpr uint32_t kHitsPerSample = 16;

  PackingState& state_;
  codec::Decoder decoder_;
  codec::Dictionaries::Holder holder_;
  uint32_t draw_ = 0;
};

}  // namespace ringcache::store
