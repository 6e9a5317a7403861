#include "metrics/metrics_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <deque>
#include <new>
#include <system_error>

#include "metrics/http.h"

namespace ringcache::metrics {
namespace {

using std::chrono::milliseconds;
using std::chrono::steady_clock;
using Time = steady_clock::time_point;

bool would_block() { return errno == EAGAIN || errno == EINTR; }

// Serves one client: reads its request, sends the response, and waits for the client to close. If the server
// closed first with input unread, the kernel would reset the connection, which could cut the response short.
class HttpExchange {
 public:
  HttpExchange(Fd socket, Time deadline) : socket_(std::move(socket)), deadline_(deadline) {}

  Time deadline() const { return deadline_; }
  bool is_over(Time now) const { return !socket_ || now >= deadline_; }
  pollfd poll_entry() const {
    return {socket_.get(), static_cast<short>(output_.empty() ? POLLIN : POLLOUT), 0};
  }

  void advance(const Pages& pages) {
    try {
      if (output_.empty()) receive(pages);
      if (!output_.empty()) send();
    } catch (const std::bad_alloc&) {
      socket_.reset();
    }
  }

 private:
  void receive(const Pages& pages) {
    std::array<char, http::kLongestRequest> bytes;
    const ssize_t count = ::recv(socket_.get(), bytes.data(), bytes.size(), 0);
    if (count == 0 || (count < 0 && !would_block())) socket_.reset();
    if (count <= 0 || answered_) return;
    input_.append(bytes.data(), count);
    if (const auto request = http::read_request(input_)) {
      output_ = pages.answer(*request);
      answered_ = true;
    }
  }

  void send() {
    const ssize_t count = ::send(socket_.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
    if (count < 0 && !would_block()) socket_.reset();
    if (count <= 0) return;
    output_.erase(0, count);
    if (output_.empty()) ::shutdown(socket_.get(), SHUT_WR);
  }

  Fd socket_;
  Time deadline_;
  std::string input_;
  std::string output_;
  bool answered_ = false;
};

class HttpLoop {
 public:
  HttpLoop(std::vector<net::Endpoint> endpoints, const Pages& pages, const Log& log, milliseconds timeout)
      : endpoints_(std::move(endpoints)), pages_(pages), log_(log), timeout_(timeout) {}

  void run(const std::stop_token& stop) {
    const std::stop_callback on_stop(stop, [this] { stop_.ring(); });
    for (;;) {
      const std::vector<pollfd> events = wait();
      auto event = events.begin();
      if (event++->revents != 0) return;
      for (HttpExchange& exchange : exchanges_) {
        if (event++->revents != 0) exchange.advance(pages_);
      }
      const Time now = steady_clock::now();
      std::erase_if(exchanges_, [&](const HttpExchange& exchange) { return exchange.is_over(now); });
      for (; event != events.end(); ++event) {
        if (event->revents != 0) accept(event->fd, now);
      }
    }
  }

 private:
  static constexpr milliseconds kAcceptPause{250};

  // Waits until something happens or a deadline passes. Returns the events of the stop signal, of each
  // exchange and, unless accepting is paused, of the listeners, in that order.
  std::vector<pollfd> wait() const {
    const Time now = steady_clock::now();
    Time until = exchanges_.empty() ? Time::max() : exchanges_.front().deadline();
    std::vector<pollfd> events{{stop_.fd(), POLLIN, 0}};
    for (const HttpExchange& exchange : exchanges_) events.push_back(exchange.poll_entry());
    if (now < paused_until_) {
      until = std::min(until, paused_until_);
    } else {
      for (const net::Endpoint& endpoint : endpoints_) events.push_back({endpoint.socket.get(), POLLIN, 0});
    }
    const auto timeout = std::chrono::ceil<milliseconds>(std::max(until, now) - now).count();
    if (::poll(events.data(), events.size(), until == Time::max() ? -1 : static_cast<int>(timeout)) < 0 &&
        errno != EINTR) {
      std::this_thread::sleep_for(kAcceptPause);  // short of memory or of descriptors
    }
    return events;
  }

  void accept(int listener, Time now) {
    Fd socket(::accept4(listener, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) {
      if (exchanges_.size() == MetricsServer::kMostClients) exchanges_.pop_front();
      exchanges_.emplace_back(std::move(socket), now + timeout_);
    } else if (!would_block() && errno != ECONNABORTED) {
      // When descriptors run out the listener stays readable, so accepting pauses to keep the loop from
      // spinning.
      log_.verbose(1, "the metrics port cannot accept: {}", std::generic_category().message(errno));
      paused_until_ = now + kAcceptPause;
    }
  }

  const std::vector<net::Endpoint> endpoints_;
  const Pages& pages_;
  const Log& log_;
  const milliseconds timeout_;
  std::deque<HttpExchange> exchanges_;  // oldest first
  Time paused_until_;
  Doorbell stop_;
};

}  // namespace

// NOLINTNEXTLINE(performance-unnecessary-value-param): the endpoints are moved
MetricsServer::MetricsServer(std::vector<net::Endpoint> endpoints, const Pages& pages, const Log& log,
                             milliseconds timeout) {
  const auto loop = std::make_shared<HttpLoop>(std::move(endpoints), pages, log, timeout);
  thread_ = Thread(
      "metrics", [loop](const std::stop_token& stop) { retry_on_bad_alloc(stop, [&] { loop->run(stop); }); });
}

}  // namespace ringcache::metrics
