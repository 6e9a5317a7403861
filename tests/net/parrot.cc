#include "net/parrot.h"

#include "base/bytes.h"
#include "base/decimal.h"

namespace ringcache::sim {
namespace {

using net::Progress;

constexpr size_t kLentPiece = 200;  // so that a loan may have more pieces than one send takes

std::string line(char letter, size_t number) { return letter + std::to_string(number) + '\n'; }

std::string bytes_of_size(size_t size) { return Dice(size).letters(size); }

}  // namespace

class Parrot::Session final : public net::Session {
 public:
  explicit Session(Parrot& parrot) : parrot_(parrot) {}

  Reading reading() const override { return letter_ == 'u' ? Reading::kLargeValue : Reading::kCommand; }
  void abandon_line() override { throw std::logic_error("it reads no line of keys"); }
  bool is_value_in_the_way() const override { return parrot_.refusals < parrot_.uploads_in_the_way; }
  void refuse_value() override {
    letter_ = 'd';
    ++parrot_.refusals;
  }

  Progress serve(std::string_view& input, net::Turn& turn) override {
    for (; letter_ != 0 || begin(input); --turn.work_left) {
      if (turn.is_over()) return Progress::kHasMore;
      if (const auto progress = proceed(input, turn.replies)) return *progress;
    }
    return Progress::kNeedsInput;
  }

  bool is_amid_long_reply() const override { return letter_ == 'c'; }

  // A copy is run to its end, and any other request goes back into the input.
  std::optional<net::SessionState> detach(std::string& input, std::string& output) override {
    if (letter_ == 'c') {
      output += bytes_.substr(done_) + '.';
    } else if (letter_ != 0) {
      input.insert(0, line(letter_, bytes_.size()) + bytes_.substr(0, done_));
    }
    return net::SessionState{};
  }

 private:
  bool begin(std::string_view& input) {
    const size_t end = input.find('\n');
    if (end == std::string_view::npos) return false;
    const auto number = parse_decimal<size_t>(input.substr(1, end - 1));
    expect(number.has_value(), "a session was given bytes that its peer did not send");
    letter_ = input[0];
    bytes_ = bytes_of_size(*number);
    done_ = 0;
    until_ = parrot_.now_ + static_cast<Millis>(*number);
    input.remove_prefix(end + 1);
    return true;
  }

  std::optional<Progress> proceed(std::string_view& input, ReplyBuffer& replies) {
    const auto write = [&](std::string_view bytes) { replies.advance_to(put(replies.cursor(), bytes)); };
    switch (letter_) {
      case 'c':
        write(std::string_view(bytes_).substr(done_, ReplyBuffer::kLongestWrite));
        done_ += ReplyBuffer::kLongestWrite;
        if (done_ < bytes_.size()) return std::nullopt;
        break;
      case 'l': lend(replies); break;
      case 'e':
        if (input.size() < bytes_.size()) return Progress::kNeedsInput;
        write(input.substr(0, bytes_.size()));
        input.remove_prefix(bytes_.size());
        break;
      case 'd':  // an upload that has been refused, which gets the same reply
      case 'u': {
        const std::string_view part = input.substr(0, bytes_.size() - done_);
        expect(bytes_.compare(done_, part.size(), part) == 0, "a value arrived damaged");
        input.remove_prefix(part.size());
        done_ += part.size();
        if (done_ < bytes_.size()) return Progress::kNeedsInput;
        break;
      }
      case 'm':
      case 'n':
        if (parrot_.now_ < until_) return letter_ == 'm' ? Progress::kNeedsMemory : Progress::kAwaitsNews;
        break;
      default: expect(letter_ == 'q', "a session was given an unknown request"); return Progress::kFinished;
    }
    write(".");
    letter_ = 0;
    return std::nullopt;
  }

  void lend(ReplyBuffer& replies) {
    const uint32_t token = parrot_.next_loan_++;
    const std::string_view loan = parrot_.loans_[token] = std::move(bytes_);
    for (size_t at = 0; at < loan.size(); at += kLentPiece) replies.borrow(loan.substr(at, kLentPiece));
    replies.keep([&] { return Pin(parrot_, token); });
  }

  Parrot& parrot_;
  char letter_ = 0;  // of the request in progress
  std::string bytes_;
  size_t done_ = 0;
  Millis until_ = 0;
};

std::unique_ptr<net::Session> Parrot::open(int /*fd*/, uint8_t /*label*/) {
  if (out_of_memory) throw std::bad_alloc();
  return std::make_unique<Session>(*this);
}

class Parrot::Exchange final : public net::Exchange {
 public:
  Exchange(const Parrot& parrot, std::string_view datagram) : parrot_(parrot), unsent_(datagram) {}

  Progress proceed(int64_t& work_left, net::Waker /*waker*/, const SendDatagram& send) override {
    if (parrot_.out_of_memory) throw std::bad_alloc();
    for (; work_left > 0 && !unsent_.empty(); work_left -= kWorkOfDatagram) {
      send(unsent_.substr(0, 1));
      unsent_.remove_prefix(1);
    }
    return unsent_.empty() ? Progress::kFinished : Progress::kHasMore;
  }

 private:
  const Parrot& parrot_;
  std::string_view unsent_;
};

std::unique_ptr<net::Exchange> Parrot::open_exchange(int /*fd*/, uint8_t /*label*/, const net::Peer& /*peer*/,
                                                     std::string_view datagram) {
  return std::make_unique<Exchange>(*this, datagram);
}

// Spoils the bytes, so that sending them later shows without a sanitizer too.
void Parrot::release(uint32_t token) {
  std::ranges::fill(loans_.at(token), '!');
  loans_.erase(token);
}

void Parrot::copy(Script& script, size_t size) { script.add(line('c', size), bytes_of_size(size) + '.'); }
void Parrot::lend(Script& script, size_t size) { script.add(line('l', size), bytes_of_size(size) + '.'); }
void Parrot::echo(Script& script, size_t size) {
  script.add(line('e', size) + bytes_of_size(size), bytes_of_size(size) + '.');
}
void Parrot::upload(Script& script, size_t size) { script.add(line('u', size) + bytes_of_size(size), "."); }
void Parrot::wait(Script& script, Millis time) { script.add(line('m', time), "."); }
void Parrot::watch(Script& script, Millis time) { script.add(line('n', time), "."); }
void Parrot::quit(Script& script) { script.add(line('q', 0), "").quits = true; }

Script Parrot::random_script(Dice& dice) {
  Script script;
  for (size_t left = 1 + dice.below(25); left > 0; --left) {
    switch (dice.below(9)) {
      case 0:
      case 1: copy(script, dice.size(300'000)); break;
      case 2:
      case 3: lend(script, dice.size(600'000)); break;
      case 4: upload(script, dice.size(300'000)); break;
      case 5: wait(script, static_cast<Millis>(dice.below(10))); break;
      default: echo(script, dice.size(16'000));
    }
  }
  if (dice.one_in(2)) quit(script);
  return script;
}

}  // namespace ringcache::sim
