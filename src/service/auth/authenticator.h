#pragma once

#include <memory>
#include <optional>

#include "base/log.h"
#include "base/mutex.h"
#include "service/auth/passwords.h"
#include "service/auth/sasl.h"

namespace ringcache::service {

// Knows who may log in: the users of -Y, or those whom libsasl2 accepts under -S. Thread-safe.
class Authenticator {
 public:
  struct Options {
    bool sasl = false;
    std::string auth_file{};
  };

  // Throws std::runtime_error.
  Authenticator(const Options& options, const Log& log);

  bool required() const { return required_; }
  // Call once root's rights are given up: -S reads its users at each login, and warns if it cannot.
  void check_access() const {
    if (sasl_) sasl_->check_access();
  }
  // Replaces the users of -Y; without -Y it does nothing. If it throws, the old ones stay.
  void reload(const std::string& auth_file);
  // The same with users that have been read, which cannot fail.
  void adopt(std::shared_ptr<const Passwords> fresh);

  // Whether the file of -Y has this pair.
  bool accepts(std::string_view user, std::string_view password) const;
  bool has_password_file() const { return required_ && !sasl_; }
  std::unique_ptr<Exchange> new_exchange();
  const Log& log() const { return log_; }

 private:
  const Log& log_;
  const bool required_;
  std::optional<Sasl> sasl_;
  mutable Mutex mutex_;
  std::shared_ptr<const Passwords> passwords_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::service
