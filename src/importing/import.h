#pragma once

#include "importing/figures.h"
#include "importing/importer.h"
#include "importing/jobs.h"

namespace ringcache::importing {

// One import of a cache's items, as its source's threads and the workers share it. Thread-safe.
class Import {
 public:
  // Figures describes these counters.
  struct Counters {
    std::atomic<uint64_t> total, listed, copied, left_out, relayed, fetched, errors;
  };

  Import(store::Store& store, const Clock& clock)
      : importer(store, clock), mailboxes(store.options().workers), clock_(clock) {}

  // These connect the mailboxes to the workers, and disconnect them. Call them while neither the workers nor
  // the source's threads run. `detach_workers` drops the jobs that wait in the mailboxes.
  void attach_workers(const std::function<void(size_t worker)>& wake_worker);
  void detach_workers();
  void wake_workers() const;

  // Ends the import, so that no further item is stored, and wakes the workers. Returns false if it had ended
  // before.
  bool end(Problem its_problem);
  // The problem to end with once the importer is closed. A flush is none, since it leaves nothing to copy.
  Problem problem_of_closing() const {
    return importer.is_flushed(clock_.now()) ? Problem::kNone : Problem::kCutShort;
  }
  bool has_ended() const { return has_ended_; }

  void count(Importer::Result result);
  Figures figures(State state) const;
  // For the log, as "5 of 7 items VERB and 2 left out, in 1.0 s".
  std::string summary(std::string_view verb, Millis began_at) const;

  Importer importer;
  Counters counters{};
  std::vector<Mailbox> mailboxes;  // one a worker
  std::atomic<Problem> problem = Problem::kNone;

 private:
  const Clock& clock_;
  std::atomic<bool> is_ending_ = false;
  std::atomic<bool> has_ended_ = false;
};

}  // namespace ringcache::importing
