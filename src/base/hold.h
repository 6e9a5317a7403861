#pragma once

#include <cstdint>
#include <utility>

namespace ringcache {

// Keeps borrowed memory in place until it is destroyed. It lets the network layer send from the store
// without knowing of it.
class Hold {
 public:
  class Lender {
   public:
    virtual void take_back(uint32_t token) = 0;

   protected:
    ~Lender() = default;
  };

  Hold() = default;
  Hold(Lender& lender, uint32_t token) : lender_(&lender), token_(token) {}
  Hold(Hold&& other) noexcept : lender_(std::exchange(other.lender_, nullptr)), token_(other.token_) {}
  Hold& operator=(Hold&& other) noexcept {
    Hold old(std::move(other));
    std::swap(lender_, old.lender_);
    std::swap(token_, old.token_);
    return *this;
  }
  ~Hold() {
    if (lender_ != nullptr) lender_->take_back(token_);
  }

  explicit operator bool() const { return lender_ != nullptr; }

 private:
  Lender* lender_ = nullptr;
  uint32_t token_ = 0;
};

}  // namespace ringcache
