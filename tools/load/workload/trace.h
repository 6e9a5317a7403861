#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "load/workload/workload.h"

namespace ringcache::load {

enum class Op : uint8_t { kGet, kSet, kDelete };

// One operation on the key with this number.
struct Step {
  static constexpr uint32_t kByWorkload = UINT32_MAX;

  uint64_t key = 0;
  uint32_t size = kByWorkload;
  uint32_t ttl = kByWorkload;
  Op op = Op::kGet;
};

// Recorded requests, held in memory so that replay costs no more than made-up load.
struct Trace {
  std::vector<Step> steps;
  std::vector<std::string> names;  // by key number; empty where the trace has only numbers

  // Throws std::invalid_argument, which names `source` and the line.
  static Trace parse(std::string content, TraceFormat format, std::string_view source);
};

}  // namespace ringcache::load
