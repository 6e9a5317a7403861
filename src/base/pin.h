#pragma once

#include <cstdint>
#include <utility>

namespace ringcache {

// Keeps borrowed memory in place until it is destroyed. It lets the network layer send from the store
// without knowing of it. Each token is released exactly once, and the Owner must outlive its Pins.
class Pin {
 public:
  class Owner {
   public:
    // Is called when the Pin with this token is destroyed. The owner may then reuse the memory.
    virtual void release(uint32_t token) = 0;
    // Is called instead of `release` if the kernel may still be reading the bytes for a zero-copy send, and
    // nobody will learn when it has finished. The owner may unmap the memory, but must never write to it
    // again.
    virtual void abandon(uint32_t token) = 0;
    // Returns whether a Pin may be kept after the worker that took it has ended, and be released by a later
    // one. If not, it is abandoned.
    virtual bool outlives_workers() const { return false; }

   protected:
    ~Owner() = default;
  };

  Pin() = default;
  Pin(Owner& owner, uint32_t token) : owner_(&owner), token_(token) {}
  Pin(Pin&& other) noexcept : owner_(std::exchange(other.owner_, nullptr)), token_(other.token_) {}
  Pin& operator=(Pin&& other) noexcept {
    Pin old(std::move(other));
    std::swap(owner_, old.owner_);
    std::swap(token_, old.token_);
    return *this;
  }
  ~Pin() {
    if (owner_ != nullptr) owner_->release(token_);
  }

  // Empties the Pin without releasing its memory. See Owner::abandon.
  void abandon() {
    if (owner_ != nullptr) std::exchange(owner_, nullptr)->abandon(token_);
  }

  bool outlives_workers() const { return owner_ != nullptr && owner_->outlives_workers(); }
  explicit operator bool() const { return owner_ != nullptr; }

 private:
  Owner* owner_ = nullptr;
  uint32_t token_ = 0;
};

}  // namespace ringcache
