#include <termios.h>
#include <unistd.h>

#include <cstdio>
#include <stdexcept>

#include "cli/files.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/top/dashboard.h"

namespace ringcache::ctl {
namespace {

using cli::SignalInbox;

// The terminal's alternate screen, with keys read as they are pressed. All is put back at the end.
class FullScreen {
 public:
  FullScreen() : has_keyboard_(::tcgetattr(STDIN_FILENO, &saved_) == 0) {
    termios raw = saved_;
    raw.c_lflag &= ~(ICANON | ECHO);
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VSUSP] = _POSIX_VDISABLE;  // the shell would come back on this screen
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

  // The first line is bold, and the screen's last row tells how to leave.
  static void draw(std::vector<std::string> lines) {
    const cli::ScreenSize size = cli::screen_size(STDOUT_FILENO);
    lines.resize(size.rows - 1);
    lines.emplace_back("q quits");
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

class Top {
 public:
  explicit Top(const CommandLine& line)
      : line_(line), connector_(line.target), dashboard_(connector_.name()) {
    read();
  }

  // A server that goes away is waited for.
  void watch() {
    const SignalInbox signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH};
    const FullScreen screen;
    for (Nanos next = steady_now() + line_.interval;;) {
      FullScreen::draw(dashboard_.lines());
      const int event = signals.wait_until(next, screen.keyboard());
      if (event == SignalInbox::kReadable ? pressed_quit() : event > 0 && event != SIGWINCH) return;
      if (steady_now() < next) continue;
      try {
        read();
      } catch (const std::runtime_error& error) {
        server_.reset();
        dashboard_.lose(error.what());
      }
      next = steady_now() + line_.interval;
    }
  }

  void print_frames() {
    for (uint64_t frame = 0; line_.frames == 0 || frame < line_.frames; ++frame) {
      const timespec pause = to_timespec(line_.interval);
      ::nanosleep(&pause, nullptr);
      read();
      std::string text = frame > 0 ? "\n" : "";
      for (const std::string& line : dashboard_.lines()) text.append(line).append("\n");
      cli::print(text);
    }
  }

 private:
  void read() {
    if (!server_) server_ = connector_.open();
    Dashboard::Reading reading{.stats = server_->stats("")};
    reading.time = steady_now();
    reading.hot_keys = server_->stats("hotkeys");
    if (has_extstore(reading.stats)) reading.items = server_->stats("items");
    dashboard_.update(std::move(reading));
  }

  static bool pressed_quit() {
    char key = 0;
    return ::read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q';
  }

  const CommandLine& line_;
  Connector connector_;
  std::unique_ptr<Server> server_;
  Dashboard dashboard_;
};

}  // namespace

ExitStatus show_top(const CommandLine& line) {
  Top top(line);
  if (line.frames == 0 && ::isatty(STDOUT_FILENO) == 1) {
    top.watch();
  } else {
    top.print_frames();
  }
  return kDone;
}

}  // namespace ringcache::ctl
