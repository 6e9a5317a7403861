#include "service/auth/authenticator.h"

namespace ringcache::service {
namespace {

// SASL PLAIN (RFC 4616) against the file of -Y.
class PlainExchange final : public Exchange {
 public:
  explicit PlainExchange(const Authenticator& authenticator) : authenticator_(authenticator) {}

  std::string mechanisms() override { return "PLAIN"; }

  Answer start(std::string_view mechanism, std::string_view data) override {
    if (mechanism != "PLAIN") return {};
    return data.empty() ? Answer{Result::kContinue} : step(data);
  }

  // The message consists of an identity to act as, the user and the password, separated by zero bytes. All
  // users have the same rights, so the identity is ignored.
  Answer step(std::string_view data) override {
    const size_t first = data.find('\0');
    const size_t second = data.find('\0', first + 1);
    if (second == std::string_view::npos) return {};
    const std::string_view user = data.substr(first + 1, second - first - 1);
    return {authenticator_.accepts(user, data.substr(second + 1)) ? Result::kAccepted : Result::kRejected};
  }

 private:
  const Authenticator& authenticator_;
};

}  // namespace

Authenticator::Authenticator(const Options& options, const Log& log)
    : log_(log), required_(options.sasl || !options.auth_file.empty()) {
  if (options.sasl) sasl_.emplace(log);
  reload(options.auth_file);
}

void Authenticator::reload(const std::string& auth_file) {
  if (has_password_file()) adopt(std::make_shared<const Passwords>(auth_file));
}

void Authenticator::adopt(std::shared_ptr<const Passwords> fresh) {
  const LockGuard guard(mutex_);
  passwords_.swap(fresh);
}

bool Authenticator::accepts(std::string_view user, std::string_view password) const {
  std::shared_ptr<const Passwords> passwords;
  {
    const LockGuard guard(mutex_);
    passwords = passwords_;
  }
  return passwords && passwords->accepts(user, password);
}

std::unique_ptr<Exchange> Authenticator::new_exchange() {
  return sasl_ ? sasl_->new_exchange() : std::make_unique<PlainExchange>(*this);
}

}  // namespace ringcache::service
