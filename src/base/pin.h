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
    virtual void release(uint32_t token) = 0;
    // In place of `release`, when the kernel may go on reading the bytes for ever. The owner may unmap their
    // memory, and may not write to it.
    virtual void abandon(uint32_t token) = 0;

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

  void abandon() {
    if (owner_ != nullptr) std::exchange(owner_, nullptr)->abandon(token_);
  }

  explicit operator bool() const { return owner_ != nullptr; }

 private:
  Owner* owner_ = nullptr;
  uint32_t token_ = 0;
};

}  // namespace ringcache
