#pragma once

#include "metrics/reading.h"

// Metric::Read functions for the tables, made from the member that a row reports.
namespace ringcache::metrics::readers {

template <auto kMember>
uint64_t field(const Reading& reading, store::Band /*band*/) {
  return reading.*kMember;
}

template <auto kPart, auto kMember>
uint64_t field(const Reading& reading, store::Band /*band*/) {
  return reading.*kPart.*kMember;
}

template <auto kMember>
uint64_t memory(const Reading& reading, store::Band /*band*/) {
  return reading.usage.memory.*kMember;
}

template <auto kMember>
uint64_t commands(const Reading& reading, store::Band /*band*/) {
  uint64_t sum = 0;
  for (const observe::Counters& worker : reading.commands) sum += worker.*kMember;
  return sum;
}

template <auto kMember>
uint64_t traffic(const Reading& reading, store::Band /*band*/) {
  uint64_t sum = 0;
  for (const net::WorkerCounters& worker : reading.traffic) sum += worker.*kMember;
  return sum;
}

template <auto kMember>
uint64_t band_hits(const Reading& reading, store::Band band) {
  uint64_t sum = 0;
  for (const observe::Counters& worker : reading.commands) sum += worker.bands[band].*kMember;
  return sum;
}

template <auto kMember>
uint64_t hits(const Reading& reading, store::Band /*band*/) {
  uint64_t sum = 0;
  for (store::Band band = 0; band < store::kBandCount; ++band) sum += band_hits<kMember>(reading, band);
  return sum;
}

template <auto kMember>
uint64_t band_items(const Reading& reading, store::Band band) {
  return reading.usage.bands[band].*kMember;
}

template <auto kMember>
uint64_t items(const Reading& reading, store::Band /*band*/) {
  return reading.usage.total.*kMember;
}

template <auto... kReaders>
uint64_t sum(const Reading& reading, store::Band band) {
  return (kReaders(reading, band) + ...);
}

// Never below 0, though a worker may have been between two counts when it was read.
template <auto kWhole, auto kPart>
uint64_t difference(const Reading& reading, store::Band band) {
  const uint64_t whole = kWhole(reading, band);
  return whole - std::min(whole, kPart(reading, band));
}

template <uint64_t kValue>
uint64_t constant(const Reading& /*reading*/, store::Band /*band*/) {
  return kValue;
}

}  // namespace ringcache::metrics::readers
