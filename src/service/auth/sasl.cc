#include "service/auth/sasl.h"

#include <sasl/sasl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdlib>
#include <stdexcept>
#include <vector>

#include "base/mutex.h"
#include "service/auth/passwords.h"

namespace ringcache::service {
namespace {

constexpr const char* kApplication = "memcached";

std::string environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  return ::gethostname(name.data(), name.size() - 1) == 0 && name[0] != 0 ? name.data() : "localhost";
}

// The folders in which libsasl2 looks for memcached.conf. People also name the file itself.
std::string config_folders() {
  constexpr std::string_view kFile = "/memcached.conf";
  std::string given = environment("SASL_CONF_PATH");
  if (given.empty()) return "/etc/sasl/memcached.conf:/etc/sasl:/etc/sasl2/memcached.conf:/etc/sasl2";
  struct stat status{};
  if (given.ends_with(kFile) && ::stat(given.c_str(), &status) == 0 && S_ISREG(status.st_mode)) {
    given.resize(given.size() - kFile.size() + 1);
  }
  return given;
}

// libsasl2 keeps every callback under one type.
template <typename Function>
sasl_callback_t callback(unsigned long id, Function* function, void* context) {
  return {id, reinterpret_cast<int (*)()>(reinterpret_cast<void (*)()>(function)), context};
}

}  // namespace

class Sasl::Library {
 public:
  explicit Library(const Log& log) : log_(log) {
    if (!password_file_.empty()) {
      const Passwords checked_at_start(password_file_);
      callbacks_.push_back(callback(SASL_CB_SERVER_USERDB_CHECKPASS, check_password, this));
    }
    callbacks_.push_back(callback(SASL_CB_LOG, write_log, this));
    callbacks_.push_back(callback(SASL_CB_GETCONFPATH, find_config, this));
    callbacks_.push_back({SASL_CB_LIST_END, nullptr, nullptr});
    if (const int result = sasl_server_init(callbacks_.data(), kApplication); result != SASL_OK) {
      throw std::runtime_error(fmt::format("cannot set up SASL with memcached.conf in {}: {}", folders_,
                                           sasl_errstring(result, nullptr, nullptr)));
    }
  }
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;
  ~Library() { sasl_server_done(); }

  // Not every plug-in is thread-safe, so this is held around each call.
  Mutex& mutex() RETURN_CAPABILITY(mutex_) { return mutex_; }

  // Null on failure. The host's name is given so that the library does not wait for a name server.
  sasl_conn_t* connect() const REQUIRES(mutex_) {
    sasl_conn_t* connection = nullptr;
    sasl_server_new(kApplication, host_.c_str(), host_.c_str(), nullptr, nullptr, nullptr, 0, &connection);
    // The protocol has no place for a security layer, and ANONYMOUS would let everyone in.
    const sasl_security_properties_t properties{.max_ssf = 0, .security_flags = SASL_SEC_NOANONYMOUS};
    if (connection != nullptr && sasl_setprop(connection, SASL_SEC_PROPS, &properties) != SASL_OK) {
      sasl_dispose(&connection);
    }
    return connection;
  }

 private:
  static int find_config(void* self, char** path) {
    *path = static_cast<Library*>(self)->folders_.data();
    return SASL_OK;
  }

  // Clients can cause these messages at will. The levels beyond SASL_LOG_NOTE may hold secrets.
  static int write_log(void* self, int level, const char* message) {
    if (level > SASL_LOG_NONE && level <= SASL_LOG_NOTE && message != nullptr) {
      static_cast<Library*>(self)->log_.verbose(level == SASL_LOG_NOTE ? 2 : 1, "SASL: {}", message);
    }
    return SASL_OK;
  }

  static int check_password(sasl_conn_t* /*connection*/, void* self, const char* user, const char* password,
                            unsigned size, propctx* /*properties*/) {
    Library& library = *static_cast<Library*>(self);
    library.mutex_.assert_held();  // by the Dialogue that called into libsasl2
    return library.file_accepts(user, {password, size}) ? SASL_OK : SASL_NOAUTHZ;
  }

  // As in memcached, the file is read at each login. The library has put @host behind a user without a realm.
  bool file_accepts(std::string_view user, std::string_view password) REQUIRES(mutex_) {
    const std::string realm = "@" + host_;
    const std::string_view bare = user.substr(0, user.size() - (user.ends_with(realm) ? realm.size() : 0));
    try {
      const Passwords passwords(password_file_);
      last_fault_.clear();
      const bool with_realm = passwords.accepts(user, password);
      return passwords.accepts(bare, password) || with_realm;
    } catch (const std::exception& error) {
      if (last_fault_ != error.what()) log_.error("MEMCACHED_SASL_PWDB admits nobody: {}", error.what());
      last_fault_ = error.what();
      return false;
    }
  }

  const Log& log_;
  const std::string host_ = host_name();
  const std::string password_file_ = environment("MEMCACHED_SASL_PWDB");
  std::string folders_ = config_folders();
  std::string last_fault_ GUARDED_BY(mutex_);  // of the password file, so that it is logged once
  std::vector<sasl_callback_t> callbacks_;
  Mutex mutex_;
};

class Sasl::Dialogue final : public Exchange {
 public:
  explicit Dialogue(Library& library) : library_(library) {}
  Dialogue(const Dialogue&) = delete;
  Dialogue& operator=(const Dialogue&) = delete;
  ~Dialogue() override {
    const LockGuard guard(library_.mutex());
    sasl_dispose(&connection_);
  }

  std::string mechanisms() override {
    const LockGuard guard(library_.mutex());
    if (connection_ == nullptr) connection_ = library_.connect();
    const char* names = nullptr;
    const int result = sasl_listmech(connection_, nullptr, "", " ", "", &names, nullptr, nullptr);
    return result == SASL_OK ? names : "";
  }

  Answer start(std::string_view mechanism, std::string_view data) override {
    const LockGuard guard(library_.mutex());
    sasl_dispose(&connection_);
    connection_ = library_.connect();
    return exchange(data, [&](sasl_conn_t* connection, auto... arguments) {
      return sasl_server_start(connection, std::string(mechanism).c_str(), arguments...);
    });
  }

  Answer step(std::string_view data) override {
    const LockGuard guard(library_.mutex());
    return exchange(data, sasl_server_step);
  }

 private:
  template <typename Call>
  Answer exchange(std::string_view data, const Call& call) const REQUIRES(library_.mutex()) {
    if (connection_ == nullptr) return {};
    const std::string terminated(data);  // as the library asks
    const char* challenge = nullptr;
    unsigned size = 0;
    const int result = call(connection_, data.empty() ? nullptr : terminated.c_str(),
                            static_cast<unsigned>(data.size()), &challenge, &size);
    if (result == SASL_CONTINUE) return {Result::kContinue, {challenge, challenge + size}};
    return {result == SASL_OK ? Result::kAccepted : Result::kRejected};
  }

  Library& library_;
  sasl_conn_t* connection_ GUARDED_BY(library_.mutex()) = nullptr;
};

Sasl::Sasl(const Log& log) : library_(std::make_unique<Library>(log)) {
  if (new_exchange()->mechanisms().empty()) {
    throw std::runtime_error(
        "SASL offers no way to log in: install libsasl2-modules, and check mech_list in memcached.conf");
  }
}

Sasl::~Sasl() = default;

std::unique_ptr<Exchange> Sasl::new_exchange() { return std::make_unique<Dialogue>(*library_); }

}  // namespace ringcache::service
