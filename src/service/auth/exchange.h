#pragma once

#include <string>
#include <string_view>

namespace ringcache::service {

// The server's side of one connection's SASL dialogue.
class Exchange {
 public:
  enum class Result { kAccepted, kContinue, kRejected };
  struct Answer {
    Result result = Result::kRejected;
    std::string challenge;  // with kContinue
  };

  virtual ~Exchange() = default;

  // Their names, between spaces. Empty if there are none.
  virtual std::string mechanisms() = 0;
  // Begins afresh.
  virtual Answer start(std::string_view mechanism, std::string_view data) = 0;
  // Only after kContinue.
  virtual Answer step(std::string_view data) = 0;
};

}  // namespace ringcache::service
