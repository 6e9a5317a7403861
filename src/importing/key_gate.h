#pragma once

#include "importing/import.h"
#include "importing/item_source.h"
#include "service/predecessor.h"

namespace ringcache::importing {

// Whether a request changes nothing, not even its item's expiry time.
bool only_reads(const protocol::Request& request);

// The handle through which a session waits for a Job.
class JobFetch : public service::Fetch {
 public:
  // The fetch is counted in `open_fetches` while it lives. If `job` is null, the fetch has failed at once.
  JobFetch(std::shared_ptr<Job> job, Millis timeout, size_t& open_fetches);
  JobFetch(const JobFetch&) = delete;
  JobFetch& operator=(const JobFetch&) = delete;
  ~JobFetch() override;

  size_t bytes() const override { return 0; }
  Millis timeout() const override { return timeout_; }
  bool has_succeeded() const { return is_done() && job_ && job_->has_succeeded; }
  using Fetch::finish;

 private:
  const std::shared_ptr<Job> job_;
  const Millis timeout_;
  size_t& open_fetches_;
};

// Has each of one worker's requests wait until its key has been imported. It must outlive its fetches.
//
// Even a plain set waits. Its key would otherwise be settled a moment before it has its new value, and
// another client's `add` could succeed meanwhile.
class KeyGate final : public service::Predecessor {
 public:
  KeyGate(ItemSource& source, size_t worker) : source_(source), import_(source.import()), worker_(worker) {}

  bool wake(Millis now) override;
  std::unique_ptr<service::Fetch> start(const protocol::Request& request, uint64_t hash) override;
  Verdict ask(const Question& question) override;
  void forget(std::string_view key) override { import_.importer.settle(key); }

 private:
  ItemSource& source_;
  Import& import_;
  const size_t worker_;
  Millis now_ = 0;
  size_t open_fetches_ = 0;
};

}  // namespace ringcache::importing
