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

inline uint64_t band_cas_misses(const Reading& reading, store::Band band) {
  uint64_t sum = 0;
  for (const observe::Counters& worker : reading.commands) sum += worker.cas_misses[band];
  return sum;
}

template <auto kReader>
uint64_t all_bands(const Reading& reading, store::Band /*band*/) {
  uint64_t sum = 0;
  for (store::Band band = 0; band < store::kBandCount; ++band) sum += kReader(reading, band);
  return sum;
}

template <auto kMember>
uint64_t hits(const Reading& reading, store::Band band) {
  return all_bands<band_hits<kMember>>(reading, band);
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

// Returns memcached's cmd_set for a band, which includes every `cas`.
inline uint64_t band_stores(const Reading& reading, store::Band band) {
  using Hits = observe::BandCounters;
  return sum<band_hits<&Hits::plain_sets>, band_hits<&Hits::cas_hits>, band_hits<&Hits::cas_badval>,
             band_cas_misses>(reading, band);
}

template <uint64_t kValue>
uint64_t constant(const Reading& /*reading*/, store::Band /*band*/) {
  return kValue;
}

}  // namespace ringcache::metrics::readers
