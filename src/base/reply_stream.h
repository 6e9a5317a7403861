#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace ringcache {

// A reply that is too long or too slow to make at once. Its session asks for one slice after another, as the
// client reads them, and takes no further request meanwhile. It is destroyed early if the client goes.
class ReplyStream {
 public:
  enum class Step {
    kMore,
    kDone,
    // The stream has nothing to send now, and will never end. Whatever the client sends is discarded.
    kIdle,
  };

  virtual ~ReplyStream() = default;

  // Appends the next slice to the empty `out`: some tens of kilobytes at most, perhaps nothing, for about 100
  // microseconds of work at most.
  virtual Step next(std::string& out) = 0;
  // While this is false, `next` is not called. The connection waits, and asks again some milliseconds later.
  virtual bool is_ready() const { return true; }

  // The next three functions serve the handover of the connection in an upgrade. Their defaults suit an
  // endless stream of events.
  //
  // Returns whether the reply has an end, for which the upgrade should wait a while.
  virtual bool ends_by_itself() const { return false; }
  // Appends what this server still has to send, and is the stream's last call. Returns nothing if that ends
  // the reply. Otherwise the next server runs the command again, and passes the returned number to the new
  // stream's `count_from`.
  virtual std::optional<uint64_t> interrupt(std::string& out) {
    constexpr size_t kMostSlices = 16;  // events may come as fast as they are taken
    return append_slices(out, kMostSlices) == Step::kDone ? std::nullopt : std::optional<uint64_t>(0);
  }
  virtual void count_from(uint64_t /*count*/) {}

 protected:
  // Appends up to `most` slices, and returns the result of the last call of `next`.
  Step append_slices(std::string& out, size_t most) {
    Step step = Step::kMore;
    for (; step == Step::kMore && most > 0; --most) {
      std::string slice;
      step = next(slice);
      out += slice;
    }
    return step;
  }
};

}  // namespace ringcache
