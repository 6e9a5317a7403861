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

  // Returns the names of the available mechanisms, separated by spaces. The result is empty if there are
  // none.
  virtual std::string mechanisms() = 0;
  // Begins a login, and abandons any that was under way.
  virtual Answer start(std::string_view mechanism, std::string_view data) = 0;
  // Takes the client's response to a challenge. It may be called only after a result of kContinue.
  virtual Answer step(std::string_view data) = 0;
};

}  // namespace ringcache::service
