#include "observe/prefix_counts.h"

namespace ringcache::observe {

void PrefixCounts::count(const KeyEvent& event) {
  const size_t end = event.request.key.find(delimiter_);
  if (end == std::string_view::npos) return;
  const std::string_view prefix = event.request.key.substr(0, end);

  const LockGuard guard(lock_);
  auto row = table_.find(prefix);
  if (row == table_.end()) {
    if (table_.size() == kMost) return;
    row = table_.emplace(prefix, Counts{}).first;
  }
  Counts& counts = row->second;
  switch (event.kind) {
    case KeyEvent::Kind::kGet:
      ++counts.gets;
      counts.hits += event.status == store::Status::kOk ? 1 : 0;
      break;
    case KeyEvent::Kind::kStore: ++counts.sets; break;
    case KeyEvent::Kind::kDelete: ++counts.deletes; break;
  }
}

void PrefixCounts::clear() {
  Table old;  // freed after the lock
  const LockGuard guard(lock_);
  old.swap(table_);
}

std::optional<PrefixCounts::Row> PrefixCounts::after(const std::optional<Row>& previous) const {
  const LockGuard guard(lock_);
  const auto row = previous ? table_.upper_bound(previous->first) : table_.begin();
  if (row == table_.end()) return std::nullopt;
  return *row;
}

}  // namespace ringcache::observe
