#include "observe/prefix_counts.h"

namespace ringcache::observe {

void PrefixCounts::count(const protocol::Request& request, const RequestOutcome& outcome) {
  const size_t end = request.key.find(delimiter_);
  if (end == std::string_view::npos) return;
  const std::string_view prefix = request.key.substr(0, end);

  const LockGuard guard(lock_);
  auto row = table_.find(prefix);
  if (row == table_.end()) {
    if (table_.size() == kMost) return;
    row = table_.emplace(prefix, Counts{}).first;
  }
  Counts& counts = row->second;
  if (request.is<protocol::Store>()) {
    ++counts.sets;
  } else if (request.is<protocol::Delete>()) {
    ++counts.deletes;
  } else {
    ++counts.gets;
    counts.hits += outcome.status == store::Status::kOk ? 1 : 0;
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
