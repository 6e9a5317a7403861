#pragma once

#include <optional>

#include "takeover/remote.h"

namespace ringcache::takeover {

// Does one worker's jobs on a remote predecessor, a batch at a time, on a thread of its own.
//
// It waits for a slow predecessor much longer than the requests do. A new connection could otherwise overtake
// writes that are still under way on the old one.
class Link {
 public:
  // So long a silence means that the predecessor is gone.
  static constexpr Millis kLongestSilence = 30'000;

  Link(SwitchState& shared, Remote& remote, JobQueue& queue)
      : shared_(shared), remote_(remote), queue_(queue) {}

  // Does the queue's jobs, and returns once the queue is closed.
  void run();

 private:
  void run_batch(Jobs batch);
  void finish_batch();
  // Each of these sends the jobs at the start of `jobs` that can go together, ends them and removes them from
  // the span. They throw if the connection fails.
  void relay(std::span<std::shared_ptr<Job>>& jobs);
  void fetch(std::span<std::shared_ptr<Job>>& jobs);
  void send_deletions();
  Remote::Connection& connection(bool in_binary);
  void end(std::span<std::shared_ptr<Job>>& jobs, bool has_succeeded);
  void end(std::shared_ptr<Job> job, bool has_succeeded);

  SwitchState& shared_;
  Remote& remote_;
  JobQueue& queue_;
  std::array<std::optional<Remote::Connection>, 2> connections_;  // in text, and in binary
  Millis next_dial_ = 0;
  Jobs sorted_;
  Jobs ended_;
  size_t ended_bytes_ = 0;
};

}  // namespace ringcache::takeover
