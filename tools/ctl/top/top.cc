#include <fmt/core.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <deque>
#include <stdexcept>

#include "cli/files.h"
#include "cli/table.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/server/pool.h"
#include "ctl/top/dashboard.h"
#include "ctl/top/pool_frame.h"

namespace ringcache::ctl {
namespace {

using cli::SignalInbox;

// Switches the terminal to its alternate screen, and has keys delivered as they are pressed. The destructor
// restores the terminal.
class FullScreen {
 public:
  FullScreen() : has_keyboard_(::tcgetattr(STDIN_FILENO, &saved_) == 0) {
    termios raw = saved_;
    raw.c_lflag &= ~(ICANON | ECHO);
    raw.c_cc[VMIN] = 1;
    // Ctrl-Z is turned off, because the shell would come back on the alternate screen and without echo.
    raw.c_cc[VSUSP] = _POSIX_VDISABLE;
    if (has_keyboard_) ::tcsetattr(STDIN_FILENO, TCSANOW, &raw);
    cli::print("\x1B[?1049h\x1B[?25l");
  }
  FullScreen(const FullScreen&) = delete;
  FullScreen& operator=(const FullScreen&) = delete;
  ~FullScreen() {
    std::fputs("\x1B[?25h\x1B[?1049l", stdout);
    std::fflush(stdout);
    if (has_keyboard_) ::tcsetattr(STDIN_FILENO, TCSAFLUSH, &saved_);
  }

  int keyboard() const { return has_keyboard_ ? STDIN_FILENO : -1; }

  // The first line is bold, and the screen's last row names the keys.
  static void draw(std::vector<std::string> lines) {
    const cli::ScreenSize size = cli::screen_size(STDOUT_FILENO);
    lines.resize(size.rows - 1);
    std::string& keys = lines.emplace_back("q quits");
    for (const View& view : views()) keys += fmt::format("   {} {}", view.key, view.name);
    std::string frame = "\x1B[H\x1B[1m";
    for (const std::string& line : lines) {
      frame.append(cli::clipped(line, size.columns - 1)).append("\x1B[m\x1B[K");
      if (&line != &lines.back()) frame += "\r\n";
    }
    cli::print(frame);
  }

 private:
  termios saved_{};
  bool has_keyboard_;
};

// Reads one server in the background.
class Poller {
 public:
  explicit Poller(const Connector& server) : reader_(server), dashboard_(server.name()) {}

  const Dashboard& dashboard() const { return dashboard_; }
  bool is_down() const { return !dashboard_.observation().trouble.empty(); }

  void start(unsigned groups) {
    if (reading_) return;
    reading_.emplace("read", [this, groups] {
      cli::block_signals_in_this_thread();
      return reader_.read(groups);
    });
  }

  // Waits for the reading until `deadline`. If it has not come by then, the server is shown as down while the
  // attempt goes on in the background.
  void finish_by(std::chrono::steady_clock::time_point deadline) {
    if (!reading_ || reading_->ends_within(deadline - std::chrono::steady_clock::now())) {
      finish();
    } else if (!is_down()) {
      dashboard_.lose("no answer yet");
    }
  }

  void finish() {
    if (!reading_) return;
    try {
      dashboard_.update(std::exchange(reading_, std::nullopt)->get());
    } catch (const std::runtime_error& error) {
      dashboard_.lose(error.what());
    }
  }

 private:
  StatsReader reader_;
  Dashboard dashboard_;
  // This is declared last, so that the task has ended before the reader that it uses is destroyed.
  std::optional<Task<Reading>> reading_;
};

class Top {
 public:
  Top(const CommandLine& line, bool is_on_screen)
      : line_(line),
        skips_slow_servers_(is_on_screen && !line.pool.empty()),
        pool_(line.target, line.pool),
        pollers_(pool_.servers().begin(), pool_.servers().end()) {
    read();
    if (servers_down() == pollers_.size()) {
      for (Poller& poller : pollers_) poller.finish();
    }
    require_a_server();
  }
  Top(const Top&) = delete;
  Top& operator=(const Top&) = delete;
  ~Top() { pool_.interrupt(); }

  // Redraws the screen until the user quits. A server that goes away is shown as down, and is tried again at
  // each interval.
  void watch() {
    const SignalInbox signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH};
    const FullScreen screen;
    for (Nanos next = steady_now() + line_.interval;;) {
      FullScreen::draw(lines());
      const View* shown = view_;
      const int event = signals.wait_until(next, screen.keyboard());
      if (event == SignalInbox::kReadable ? !handle_key() : event > 0 && event != SIGWINCH) return;
      if (steady_now() < next && view_ == shown) continue;
      read();
      next = steady_now() + line_.interval;
    }
  }

  ExitStatus print_frames() {
    for (uint64_t frame = 0; line_.count == 0 || frame < line_.count; ++frame) {
      const timespec pause = to_timespec(line_.interval);
      ::nanosleep(&pause, nullptr);
      read();
      require_a_server();
      cli::print(fmt::format("{}{}", frame > 0 ? "\n" : "", cli::as_lines(lines())));
    }
    return status_of_pool(servers_down(), pollers_.size());
  }

 private:
  void read() {
    const bool compares = !line_.pool.empty() && view_->lines == nullptr;
    for (Poller& poller : pollers_)
      poller.start(compares ? Reading::kSettings | Reading::kItems : view_->groups);
    const auto start = std::chrono::steady_clock::now();
    for (Poller& poller : pollers_) {
      if (poller.is_down()) {
        poller.finish_by(start + std::chrono::milliseconds(100));
      } else if (skips_slow_servers_) {
        poller.finish_by(start + std::chrono::seconds(1));
      } else {
        poller.finish();
      }
    }
  }

  size_t servers_down() const { return std::ranges::count_if(pollers_, &Poller::is_down); }

  void require_a_server() const {
    if (servers_down() < pollers_.size()) return;
    const std::string& trouble = pollers_.front().dashboard().observation().trouble;
    throw std::runtime_error(
        fmt::format("{}{}", pollers_.size() > 1 ? "every server is down, such as " : "", trouble));
  }

  std::vector<std::string> lines() const {
    if (line_.pool.empty()) return pollers_.front().dashboard().lines(*view_);
    std::vector<Observation> pool;
    pool.reserve(pollers_.size());
    for (const Poller& poller : pollers_) pool.push_back(poller.dashboard().observation());
    return pool_lines(pool, *view_);
  }

  // Reads one key press and acts on it. Returns false if the program should quit.
  bool handle_key() {
    char key = 0;
    if (::read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q') return false;
    if (const auto view = std::ranges::find(views(), key, &View::key); view != views().end()) view_ = &*view;
    return true;
  }

  const CommandLine& line_;
  const bool skips_slow_servers_;
  const Pool pool_;
  std::deque<Poller> pollers_;
  const View* view_ = &views()[line_.view];
};

}  // namespace

ExitStatus show_top(const CommandLine& line) {
  const bool is_on_screen = line.count == 0 && ::isatty(STDOUT_FILENO) == 1;
  Top top(line, is_on_screen);
  if (!is_on_screen) return top.print_frames();
  top.watch();
  return kDone;
}

}  // namespace ringcache::ctl
