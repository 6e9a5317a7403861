#include "protocol/parser.h"

#include <benchmark/benchmark.h>

#include <functional>
#include <string>

#include "protocol/binary.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr int kRequests = 100;

void add(const char* name, const std::function<std::string(const std::string& key, int index)>& request_for) {
  std::string stream;
  for (int i = 0; i < kRequests; ++i) stream += request_for(std::string(KeyText(i).view()), i);
  benchmark::RegisterBenchmark(name, [stream](benchmark::State& state) {
    protocol::Parser parser;
    protocol::Request request;
    protocol::KeyBuffer key_buffer;
    int64_t parsed = 0;
    for ([[maybe_unused]] auto iteration : state) {
      for (std::string_view input = stream; parser.next(input, request, key_buffer); ++parsed) {
        benchmark::DoNotOptimize(request);
      }
    }
    state.SetItemsProcessed(parsed);
  });
}

}  // namespace

void register_parser() {
  using Key = const std::string&;
  add("parser/get", [](Key key, int) { return "get " + key + "\r\n"; });
  add("parser/multiget",
      [](Key key, int i) { return (i == 0 ? "get " : " ") + key + (i == kRequests - 1 ? "\r\n" : ""); });
  add("parser/set",
      [](Key key, int) { return "set " + key + " 0 0 100\r\n" + std::string(100, 'v') + "\r\n"; });
  add("parser/meta_get", [](Key key, int) { return "mg " + key + " v f\r\n"; });
  add("parser/binary_get", [](Key key, int) {
    std::string packet(sizeof(protocol::binary::Header), 0);
    protocol::binary::Header{.magic = protocol::binary::kRequestMagic, .key_size = 20, .body_size = 20}.write(
        packet.data());
    return packet + key;
  });
}

}  // namespace ringcache::bench
