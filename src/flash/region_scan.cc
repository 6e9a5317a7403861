#include "flash/region_scan.h"

#include <algorithm>
#include <new>

namespace ringcache::flash {
namespace {

constexpr size_t kLeastWindow = 1 * kMiB;

}  // namespace

RegionScan::RegionScan(const RegionLog& log, size_t region)
    : log_(log),
      cursor_(log.layout().start_of(region, log.generation_of(region))),
      end_(cursor_ + log.bytes_in(region)) {}

std::optional<std::string_view> RegionScan::bytes_from_cursor(size_t size) {
  if (cursor_ + size > window_end_) {
    window_start_ = cursor_ / kBlockSize * kBlockSize;
    window_end_ = round_up(std::min(cursor_ + std::max(size, kLeastWindow), end_), kBlockSize);
    const size_t window = window_end_ - window_start_;
    try {
      if (!window_ || window_->size() < window) window_.emplace(window + kBlockSize);
    } catch (const std::bad_alloc&) {
      window_end_ = 0;  // the next call tries again at the same place
      throw;
    }
    if (log_.read_now(window_start_, {window_->data(), window}) != 0) {
      cursor_ = window_end_ - kRecordAlignment;
      return std::nullopt;
    }
  }
  return std::string_view(window_->data() + (cursor_ - window_start_), size);
}

// A sound head may belong to a record that was never completed, so its size cannot be trusted. After any
// damage the scan therefore tries every aligned position.
std::optional<RegionScan::Found> RegionScan::next() {
  for (; cursor_ + sizeof(RecordHead) <= end_; cursor_ += kRecordAlignment) {
    const auto head = bytes_from_cursor(sizeof(RecordHead));
    const auto size = head ? peek_record(*head, log_.seed(), cursor_) : std::nullopt;
    const auto bytes = size && *size <= end_ - cursor_ ? bytes_from_cursor(*size) : std::nullopt;
    if (const auto record = bytes ? read_record(*bytes, log_.seed(), cursor_) : std::nullopt)
      return Found{std::exchange(cursor_, cursor_ + bytes->size()), *record};
  }
  return std::nullopt;
}

}  // namespace ringcache::flash
