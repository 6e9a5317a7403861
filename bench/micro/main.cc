#include <benchmark/benchmark.h>

#include "suite.h"

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 1;
  ringcache::bench::register_parser();
  ringcache::bench::register_parts();
  ringcache::bench::register_store();
  ringcache::bench::register_scaling();
  ringcache::bench::register_pauses();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
