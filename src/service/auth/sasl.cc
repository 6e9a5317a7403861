#include "service/auth/sasl.h"

#include <sasl/sasl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdlib>
#include <stdexcept>
#include <system_error>
#include <vector>

#include "base/clock.h"
#include "base/log_limiter.h"
#include "base/mutex.h"
#include "service/auth/passwords.h"

// libsasl2 exports this reader of its configuration file, but installs no header for it.
extern "C" const char* sasl_config_getstring(const char* key, const char* fallback);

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

// Returns the path of the sasldb, or an empty string if another back end checks logins. The default path
// differs between distributions.
std::string configured_database() {
  const auto is = [](const char* key, const char* usual) {
    return std::string_view(sasl_config_getstring(key, usual)) == usual;
  };
  if (!is("pwcheck_method", "auxprop") || !is("auxprop_plugin", "sasldb")) return {};
  constexpr const char* kUsual = "/etc/sasldb2";
  constexpr const char* kOther = "/etc/sasl2/sasldb2";
  const bool has_only_other = ::access(kUsual, F_OK) != 0 && ::access(kOther, F_OK) == 0;
  return sasl_config_getstring("sasldb_path", has_only_other ? kOther : kUsual);
}

bool is_servers_fault(int result) {
  return result == SASL_FAIL || result == SASL_NOMEM || result == SASL_TRYAGAIN || result == SASL_UNAVAIL ||
         result == SASL_CONFIGERR;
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
    database_ = configured_database();
  }
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;
  ~Library() { sasl_server_done(); }

  // Not every plug-in is thread-safe, so this mutex is held around each call into libsasl2.
  Mutex& mutex() RETURN_CAPABILITY(mutex_) { return mutex_; }

  // Returns a new SASL connection, or null on failure. The host's name is passed in so that the library does
  // not wait for a name server.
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

  // Returns why the file of users cannot be read, or an empty string if it can. libsasl2 would report such a
  // file only as an unknown user.
  std::string access_fault() const REQUIRES(mutex_) {
    const std::string& path = password_file_.empty() ? database_ : password_file_;
    if (path.empty() || ::eaccess(path.c_str(), R_OK) == 0) return {};
    const std::string cause = std::generic_category().message(errno);
    return fmt::format("the users in {} cannot log in, as user id {} cannot read it: {}", path, ::geteuid(),
                       cause);
  }

  void check_access() const REQUIRES(mutex_) {
    if (const std::string fault = access_fault(); !fault.empty()) log_.warning("SASL: {}", fault);
  }

  // Warns if a login has failed through the server's own fault. libsasl2's message is logged only with -v,
  // since it may name the user.
  void on_rejection(int result) REQUIRES(mutex_) {
    if (const std::string fault = password_file_.empty() ? access_fault() : ""; !fault.empty()) {
      failures_.warning(fault, "a login failed: {}", fault);
    } else if (is_servers_fault(result)) {
      const char* cause = sasl_errstring(result, nullptr, nullptr);
      failures_.warning(cause, "a login could not be checked: {}; -v logs libsasl2's messages", cause);
    }
  }

 private:
  static int find_config(void* self, char** path) {
    *path = static_cast<Library*>(self)->folders_.data();
    return SASL_OK;
  }

  // Clients can cause libsasl2's messages at will, so they are logged only with -v. The levels beyond
  // SASL_LOG_NOTE may hold secrets, and are dropped.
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
      const Passwords passwords(password_file_, Passwords::Format::kSaslPwdb);
      const bool with_realm = passwords.accepts(user, password);
      return passwords.accepts(bare, password) || with_realm;
    } catch (const std::exception& error) {
      failures_.warning(error.what(), "MEMCACHED_SASL_PWDB admits nobody: {}", error.what());
      return false;
    }
  }

  const Log& log_;
  const SystemClock clock_;
  LogLimiter failures_{log_, clock_};
  const std::string host_ = host_name();
  const std::string password_file_ = environment("MEMCACHED_SASL_PWDB");
  std::string folders_ = config_folders();
  std::string database_;  // empty if logins are checked elsewhere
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
    if (connection_ == nullptr) {
      library_.on_rejection(SASL_FAIL);
      return {};
    }
    const std::string terminated(data);  // as the library asks
    const char* challenge = nullptr;
    unsigned size = 0;
    const int result = call(connection_, data.empty() ? nullptr : terminated.c_str(),
                            static_cast<unsigned>(data.size()), &challenge, &size);
    if (result == SASL_CONTINUE) return {Result::kContinue, {challenge, challenge + size}};
    if (result != SASL_OK) library_.on_rejection(result);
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

void Sasl::check_access() const {
  const LockGuard guard(library_->mutex());
  library_->check_access();
}

std::unique_ptr<Exchange> Sasl::new_exchange() { return std::make_unique<Dialogue>(*library_); }

}  // namespace ringcache::service
