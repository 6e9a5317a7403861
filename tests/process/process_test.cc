#include <doctest/doctest.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <pwd.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <functional>
#include <system_error>
#include <thread>

#include "base/heap.h"
#include "process/cpus.h"
#include "process/daemon.h"
#include "process/notifier.h"
#include "process/pid_file.h"
#include "process/port_file.h"
#include "process/resource_limits.h"
#include "process/scratch_folder.h"
#include "process/signals.h"
#include "process/user.h"

namespace ringcache::process {
namespace {

// Runs what changes a process for good in a child. Gives all that the child and its own children wrote to
// standard error, followed by its exit status.
std::string in_child(const std::function<void()>& body) {
  std::array<int, 2> ends{};
  REQUIRE(::pipe(ends.data()) == 0);
  const Fd reader(ends[0]);
  const pid_t child = ::fork();
  if (child == 0) {
    ::dup2(ends[1], STDERR_FILENO);
    ::close(ends[1]);
    try {
      body();
    } catch (const std::exception& error) {
      Log().error("{}", error.what());
      ::_exit(3);
    }
    ::_exit(0);
  }
  ::close(ends[1]);
  std::string output;
  for (char c = 0; ::read(reader.get(), &c, 1) == 1;) output += c;
  int status = 0;
  ::waitpid(child, &status, 0);
  return output + (WIFEXITED(status) ? fmt::format("exit {}", WEXITSTATUS(status)) : "killed");
}

Fd bound_to_loopback(int type, int& port) {
  Fd socket(::socket(AF_INET, type, 0));
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof(address);
  REQUIRE(::bind(socket.get(), reinterpret_cast<sockaddr*>(&address), size) == 0);
  REQUIRE(::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size) == 0);
  port = ntohs(address.sin_port);
  return socket;
}

}  // namespace

TEST_CASE("a daemon's parent succeeds once it is ready, and the log ends there unless it is kept") {
  const auto run = [](bool keep_log) {
    return in_child([=] {
      Daemon daemon;
      Log().info("leader {}", ::getsid(0) == ::getpid());
      daemon.ready(keep_log);
      Log().info("later");
      ::_exit(9);
    });
  };
  CHECK(run(false) == "ringcached: leader true\nexit 0");
  CHECK(run(true) == "ringcached: leader true\nringcached: later\nexit 0");
}

TEST_CASE("a daemon that fails to start shows why, and its parent fails too") {
  CHECK(in_child([] {
          const Daemon daemon;
          throw std::runtime_error("port taken");
        }) == "ringcached: error: port taken\nexit 3");
  CHECK(in_child([] {
          const Daemon daemon;
          ::raise(SIGKILL);
        }) == "exit 1");
}

TEST_CASE("a pid file goes with its owner, unless another server has taken it") {
  const ScratchFolder folder;
  const std::string path = folder.path() + "/pid";
  {
    const PidFile file(path);
    CHECK(read_small_file(path) == fmt::format("{}\n", ::getpid()));
  }
  CHECK(::access(path.c_str(), F_OK) != 0);
  {
    const PidFile file(path);
    folder.write("/pid", "1\n");
  }
  CHECK(read_small_file(path) == "1\n");
}

TEST_CASE("a pid file needs its folder, and replaces only a regular file") {
  const ScratchFolder folder;
  CHECK_THROWS_AS(PidFile(folder.path() + "/missing/pid"), std::system_error);
  REQUIRE(::mkfifo((folder.path() + "/fifo").c_str(), 0600) == 0);
  CHECK_THROWS_AS(PidFile(folder.path() + "/fifo"), std::system_error);
}

TEST_CASE("the port file has memcached's format") {
  const ScratchFolder folder;
  int tcp_port = 0;
  int udp_port = 0;
  const Fd tcp = bound_to_loopback(SOCK_STREAM, tcp_port);
  const Fd udp = bound_to_loopback(SOCK_DGRAM, udp_port);
  const Fd local(::socket(AF_UNIX, SOCK_STREAM, 0));
  const std::string path = folder.path() + "/ports";
  CHECK(in_child([&] {
          ::setenv("MEMCACHED_PORT_FILENAME", path.c_str(), 1);
          write_port_file({tcp.get(), local.get(), udp.get()});
        }) == "exit 0");
  CHECK(read_small_file(path) == fmt::format("TCP INET: {}\nUDP INET: {}\n", tcp_port, udp_port));
}

TEST_CASE("root becomes the user for good, and after that -u is ignored" * doctest::skip(::geteuid() != 0)) {
  const passwd nobody = *::getpwnam("nobody");
  CHECK(in_child([] {
          drop_privileges("nobody", true, Log());
          drop_privileges("no-such-user", true, Log());
          Log().info("{} {} {} {}", ::getuid(), ::getegid(), ::setuid(0), ::prctl(PR_GET_DUMPABLE));
        }) == fmt::format("ringcached: {} {} -1 1\nexit 0", nobody.pw_uid, nobody.pw_gid));
  CHECK(in_child([] { drop_privileges("no-such-user", false, Log()); }) ==
        "ringcached: error: cannot run as no-such-user: there is no such user\nexit 3");
  CHECK(in_child([] {
          drop_privileges("", false, Log());
        }).starts_with("ringcached: warning: running as root"));
}

TEST_CASE("what root makes while acting as a user is that user's" * doctest::skip(::geteuid() != 0)) {
  const passwd nobody = *::getpwnam("nobody");
  const ScratchFolder folder;
  REQUIRE(::chmod(folder.path().c_str(), 0777) == 0);
  const auto make_file = [&](const std::string& name) {
    folder.write(name, "");
    struct stat status{};
    ::stat((folder.path() + name).c_str(), &status);
    Log().info("{}:{}", status.st_uid, status.st_gid);
  };
  CHECK(in_child([&] {
          {
            const ActingAs user("nobody");
            make_file("/during");
          }
          make_file("/after");
        }) == fmt::format("ringcached: {}:{}\nringcached: 0:{}\nexit 0", nobody.pw_uid, nobody.pw_gid,
                          ::getegid()));
}

TEST_CASE("a closed standard descriptor is not given to the next file, and stays unusable") {
  CHECK(in_child([] {
          ::close(STDIN_FILENO);
          ::close(STDOUT_FILENO);
          reserve_standard_descriptors();
          const Fd next(::open("/dev/null", O_WRONLY));
          Log().info("{} {}", next.get() > STDERR_FILENO, ::write(STDOUT_FILENO, "x", 1));
        }) == "ringcached: true -1\nexit 0");
}

TEST_CASE("the descriptor limit rises to the hard limit when more cannot be had") {
  CHECK(in_child([] {
          rlimit limit{100, 200};
          ::setrlimit(RLIMIT_NOFILE, &limit);
          const uint64_t raised = raise_descriptor_limit(uint64_t{1} << 40);
          ::getrlimit(RLIMIT_NOFILE, &limit);
          Log().info("{} {}", raised, limit.rlim_cur);
        }) == "ringcached: 200 200\nexit 0");
}

// Sanitizers turn mlockall into a call that succeeds and does nothing.
TEST_CASE("under a limit on locked memory, nothing is locked and the log says what to do" *
          doctest::skip(std::getenv("RINGCACHE_SANITIZER") != nullptr)) {
  const std::string output = in_child([] {
    const rlimit limit{1 << 20, 1 << 20};
    ::setrlimit(RLIMIT_MEMLOCK, &limit);
    drop_privileges("nobody", false, Log());
    ::_exit(lock_memory(Log()) ? 1 : 0);
  });
  CHECK(output.starts_with("ringcached: warning: memory is not locked"));
  CHECK(output.ends_with("CAP_IPC_LOCK\nexit 0"));
}

TEST_CASE("threads are pinned to the allowed CPUs in turn") {
  const std::vector<int> cpus = allowed_cpus();
  CHECK(usable_cpu_count() >= 1);
  CHECK(usable_cpu_count() <= cpus.size());
  for (size_t nth = 0; nth <= cpus.size(); ++nth) {
    int cpu = -1;
    std::thread([&] { cpu = pin_this_thread(nth) ? ::sched_getcpu() : -1; }).join();
    CHECK(cpu == cpus[nth % cpus.size()]);
  }
  CHECK(allowed_cpus() == cpus);
}

TEST_CASE("signals wait their turn, even one that the shell had ignored") {
  const std::string output = in_child([] {
    std::signal(SIGINT, SIG_IGN);
    const Signals signals({SIGINT, SIGTERM});
    for (const int number : {SIGPIPE, SIGINT, SIGTERM}) ::kill(::getpid(), number);
    for (int i = 0; i < 2; ++i) Log().info("{}", signals.wait());
  });
  CHECK(output == "ringcached: 2\nringcached: 15\nexit 0");
}

TEST_CASE("systemd is told each state, on a path or an abstract socket") {
  const ScratchFolder folder;
  for (const std::string& name : {folder.path() + "/notify", "@" + folder.path()}) {
    const Fd manager(::socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0));
    sockaddr_un address{.sun_family = AF_UNIX};
    name.copy(address.sun_path, name.size());
    if (name[0] == '@') address.sun_path[0] = 0;
    REQUIRE(::bind(manager.get(), reinterpret_cast<sockaddr*>(&address), sizeof(sa_family_t) + name.size()) ==
            0);
    CHECK(in_child([&] {
            ::setenv("NOTIFY_SOCKET", name.c_str(), 1);
            const Notifier notifier;
            notifier.ready();
            notifier.reloading();
            notifier.extend_timeout(5000);
            notifier.stopping();
          }) == "exit 0");
    const auto next = [&] {
      std::array<char, 128> message{};
      return ::read(manager.get(), message.data(), message.size() - 1) > 0 ? std::string(message.data()) : "";
    };
    CHECK(next() == "READY=1");
    CHECK(next().starts_with("RELOADING=1\nMONOTONIC_USEC="));
    CHECK(next() == "EXTEND_TIMEOUT_USEC=5000000000");
    CHECK(next() == "STOPPING=1");
  }
}

// A sanitizer replaces glibc's allocator, so under one these calls are each child's first use of it.
TEST_CASE("threads may trim the heap at once") {
  const auto trim_on_two_threads = [] {
    std::atomic<int> ready = 0;
    const auto trim = [&] {
      for (++ready; ready != 2;) std::this_thread::yield();
      trim_heap();
    };
    const std::jthread other(trim);
    trim();
  };
  for (int attempt = 0; attempt < 100; ++attempt) REQUIRE(in_child(trim_on_two_threads) == "exit 0");
}

}  // namespace ringcache::process
