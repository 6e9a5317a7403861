#pragma once

#include <memory>
#include <optional>

#include "base/log.h"
#include "base/mutex.h"
#include "service/auth/passwords.h"
#include "service/auth/sasl.h"

namespace ringcache::service {

// Decides who may log in: the users in the file of -Y, or those whom libsasl2 accepts under -S. Thread-safe.
class Authenticator {
 public:
  struct Options {
    bool sasl = false;
    std::string auth_file{};
  };

  // Throws std::runtime_error if the users cannot be read, or if SASL cannot be set up.
  Authenticator(const Options& options, const Log& log);

  bool required() const { return required_; }
  // Warns if the users of -S cannot be read. Call it after root's rights have been given up, since that file
  // is read at each login.
  void check_access() const {
    if (sasl_) sasl_->check_access();
  }
  // Replaces the users of -Y with those in `auth_file`. Without -Y it does nothing. If it throws, the old
  // users stay.
  void reload(const std::string& auth_file);
  // Replaces the users of -Y with ones that have already been read. This cannot fail.
  void adopt(std::shared_ptr<const Passwords> fresh);

  // Whether the file of -Y has this user with this password.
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
