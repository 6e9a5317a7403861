#include "importing/import.h"

#include <fmt/core.h>

namespace ringcache::importing {

void Import::attach_workers(const std::function<void(size_t)>& wake_worker) {
  for (size_t worker = 0; worker < mailboxes.size(); ++worker)
    mailboxes[worker].set_waker([wake_worker, worker] { wake_worker(worker); });
}

void Import::detach_workers() {
  for (Mailbox& mailbox : mailboxes) {
    mailbox.take_each([](Job&) {});
    mailbox.set_waker({});
  }
}

void Import::wake_workers() const {
  for (const Mailbox& mailbox : mailboxes) mailbox.wake();
}

bool Import::end(Problem its_problem) {
  if (is_ending_.exchange(true)) return false;
  importer.close();
  problem = its_problem;
  has_ended_ = true;
  wake_workers();
  importer.free_settled_keys();
  return true;
}

void Import::count(Importer::Result result) {
  if (result != Importer::Result::kOutdated)
    (result == Importer::Result::kStored ? counters.copied : counters.left_out)
        .fetch_add(1, std::memory_order_relaxed);
}

Figures Import::figures(State state) const {
  return {.state = state,
          .problem = problem,
          .total = counters.total,
          .listed = counters.listed,
          .copied = counters.copied,
          .left_out = counters.left_out,
          .relayed = counters.relayed,
          .fetched = counters.fetched,
          .errors = counters.errors};
}

std::string Import::summary(std::string_view verb, Millis began_at) const {
  return fmt::format("{} of {} items {} and {} left out, in {:.1f} s", counters.copied.load(),
                     counters.total.load(), verb, counters.left_out.load(),
                     static_cast<double>(clock_.now_ms() - began_at) / 1000);
}

}  // namespace ringcache::importing
