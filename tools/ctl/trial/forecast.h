#pragma once

#include <span>

#include "ctl/trial/replay.h"

namespace ringcache::ctl::trial {

// The reads of a server, a pool or a family, and how ringcache would have done with them.
struct Hits {
  double reads = 0;
  double observed = 0;
  double gained = 0;    // below 0 for a loss
  double variance = 0;  // of `gained`, from sampling
  double bias = 0;      // how far off `gained` may be for other known reasons

  Hits& operator+=(const Hits& other);
  // These are shares of the reads.
  double observed_ratio() const;
  double predicted_ratio() const;
  double sampling_error() const;  // at 95% confidence
  double margin() const;          // with the bias, and the error of the method itself
};

// What a trial has found for one server, or summed over several.
struct Forecast {
  // The memories that are tried, as multiples of the server's.
  static constexpr std::array kScales = {0.125, 0.1875, 0.25, 0.375, 0.5, 0.625,
                                         0.75,  0.875,  1.0,  1.25,  1.5, 2.0};

  std::string server;
  std::string obstacle;  // if not empty, a sentence on why there is no prediction
  double memory = 0;
  double seconds = 0;
  double share_of_keys = 0;
  double share_of_lines_lost = 0;
  double packed_ratio = 1;
  size_t values_read = 0;
  Hits total;
  std::vector<Hits> families;
  std::array<std::optional<Hits>, kScales.size()> curve;  // empty where the watch cannot tell

  // Makes the forecast for one server. This reads some values from the server, and throws std::runtime_error
  // if that fails. `on_progress` is told now and then which share of the work is done.
  static Forecast of_server(const Connector& server, const Sample& sample, const Watched& watched,
                            const Families& families, const std::function<void(double)>& on_progress);
  // Sums the forecasts of a pool, which must have at least one. The sum has a prediction only if each server
  // has one.
  static Forecast of_pool(std::span<const Forecast> servers);

  // Returns the memory with which ringcache would hit as often as the server did, or nothing if no size that
  // was tried is enough. The result is never less than the smallest size that was tried.
  std::optional<double> memory_for_same_hits() const;
};

}  // namespace ringcache::ctl::trial
