#include "load/workload/workload.h"

#include <fmt/core.h>

#include <stdexcept>

#include "base/readable.h"
#include "base/text.h"
#include "cli/units.h"
#include "client/connection.h"
#include "client/requests.h"
#include "protocol/request.h"

namespace ringcache::load {
namespace {

using Text = std::string_view;

void expect(bool holds, Text expected, Text text) {
  if (!holds) throw std::invalid_argument(fmt::format("expected {}, not '{}'", expected, text));
}

uint64_t count_within(Text text, uint64_t low, uint64_t high) {
  const uint64_t count = cli::parse_count(text);
  expect(count >= low && count <= high, fmt::format("{} to {}", low, with_commas(high)), text);
  return count;
}

double number_up_to(Text text, double high) {
  const double number = cli::parse_number(text);
  expect(number <= high, fmt::format("0 to {}", high), text);
  return number;
}

bool parse_switch(Text text) {
  expect(text == "true" || text == "false", "true or false", text);
  return text == "true";
}

void set_protocol(Workload& workload, Text text) {
  for (const Protocol protocol : {Protocol::kText, Protocol::kMeta, Protocol::kBinary}) {
    if (text == name_of(protocol)) workload.protocol = protocol;
  }
  expect(text == name_of(workload.protocol), "text, meta or binary", text);
}

void set_key_prefix(Workload& workload, Text text) {
  expect(text.empty() || client::is_plain_key(text), "a short prefix with no space or control character",
         text);
  workload.key_prefix = text;
}

void set_value_size(Workload& workload, Text text) {
  workload.value_size = Distribution::parse(text, cli::parse_size);
  expect(workload.value_size.highest() <= client::kLargestValue, "sizes up to 1GiB", text);
  workload.values.clear();  // so that the flag overrides a workload file's `values`
}

void set_values(Workload& workload, Text text) {
  expect(!text.empty(), "a file's path", text);
  workload.values = text;
}

void set_trace(Workload& workload, Text text) {
  expect(!text.empty(), "a file's path", text);
  workload.trace = text;
}

void set_trace_format(Workload& workload, Text text) {
  expect(text == "text" || text == "be32", "text or be32", text);
  workload.trace_format = text == "text" ? TraceFormat::kText : TraceFormat::kBe32;
}

void set_rates(Workload& workload, Text text) {
  workload.rates.clear();
  if (text == "0") return;
  for (const Text rate : split(text, ",")) workload.rates.push_back(count_within(rate, 1, 1'000'000'000));
}

void set_duration(Workload& workload, Text text) {
  workload.duration = cli::parse_duration(text);
  expect(workload.duration >= kMillisecond, "1ms or more", text);
}

constexpr WorkloadOption kOptions[] = {
    {"name", "TEXT", "A title for the results", [](Workload& w, Text t) { w.name = t; }},
    {"protocol", "NAME", "text, meta or binary (text)", set_protocol},
    {"threads", "N", "Threads that make the load (1)",
     [](Workload& w, Text t) { w.threads = count_within(t, 1, 1024); }},
    {"connections", "N", "Connections to each server, over all threads (16)",
     [](Workload& w, Text t) { w.connections = count_within(t, 1, 1'000'000); }},
    {"depth", "N", "Requests in flight on a connection (1)",
     [](Workload& w, Text t) { w.depth = count_within(t, 1, 100'000); }},
    {"multiget", "N", "Keys in each get (1)",
     [](Workload& w, Text t) { w.multiget = count_within(t, 1, 100'000); }},
    {"reconnect-after", "N", "Replace a connection after this many requests (0: never)",
     [](Workload& w, Text t) { w.reconnect_after = cli::parse_count(t); }},
    {"leak-connections", "N", "Also open this many a second to each server, and leave them idle (0)",
     [](Workload& w, Text t) { w.leak_connections = count_within(t, 0, 100'000); }},
    {"keys", "N", "Distinct keys (100k)",
     [](Workload& w, Text t) { w.keys = count_within(t, 1, 1'000'000'000'000); }},
    {"key-size", "BYTES", "Length of a key (20)",
     [](Workload& w, Text t) { w.key_size = count_within(t, 1, protocol::kLongestKey); }},
    {"key-prefix", "TEXT", "Start of every key (load:)", set_key_prefix},
    {"zipf", "EXPONENT", "Skew of the keys, such as 0.99 (0: uniform)",
     [](Workload& w, Text t) { w.zipf = number_up_to(t, 10); }},
    {"value-size", "SIZES", "100, 10..4k, log:10..1MB, or a mix: 100@9,4k@1 (100)", set_value_size},
    {"values", "FILE", "Store its lines or length-prefixed records, not random bytes", set_values},
    {"ttl", "TIMES", "30s, 1m..1h, or a mix: 10s@1,1d@3 (0: no expiry)",
     [](Workload& w, Text t) { w.ttl = Distribution::parse(t, cli::parse_seconds); }},
    {"set-ratio", "RATIO", "Share of requests that are sets (0.1)",
     [](Workload& w, Text t) { w.set_ratio = number_up_to(t, 1); }},
    {"set-on-miss", "", "Store each key that a get misses",
     [](Workload& w, Text t) { w.set_on_miss = parse_switch(t); }},
    {"verify", "", "Check every byte of every value read",
     [](Workload& w, Text t) { w.verify = parse_switch(t); }},
    {"seed", "N", "Seed of the requests and of each key's size (1)",
     [](Workload& w, Text t) { w.seed = cli::parse_count(t); }},
    {"trace", "FILE", "Replay this trace once; - is standard input", set_trace},
    {"trace-format", "NAME", "text, or be32 for big-endian 32-bit keys (text)", set_trace_format},
    {"rate", "N[,N...]", "Open loop at N requests a second; a list is a sweep", set_rates},
    {"preload", "", "Store every key first (on, except for a trace)",
     [](Workload& w, Text t) { w.preload = parse_switch(t); }},
    {"warmup", "TIME", "Load before measuring (1s; 0 for a trace)",
     [](Workload& w, Text t) { w.warmup = cli::parse_duration(t); }},
    {"duration", "TIME", "Time to measure (10s; all of a trace)", set_duration},
};

}  // namespace

std::string_view name_of(Protocol protocol) {
  if (protocol == Protocol::kText) return "text";
  return protocol == Protocol::kMeta ? "meta" : "binary";
}

std::span<const WorkloadOption> workload_options() { return kOptions; }

}  // namespace ringcache::load
