// The instrumented code reports each comparison to libFuzzer, which puts their operands into later inputs.
// Most are UBSan's own checks, and reporting those would take a third of a run. The linker's --wrap sends the
// reports here, where the ones that cannot lead to a new input are dropped.
#include <cstdint>

#define UNINSTRUMENTED [[clang::no_sanitize("address", "undefined", "coverage")]]

extern "C" {

// libFuzzer keeps no operands of one byte. Only -use_value_profile would look at them.
UNINSTRUMENTED void __wrap___sanitizer_cov_trace_cmp1(uint8_t /*left*/, uint8_t /*right*/) {}
UNINSTRUMENTED void __wrap___sanitizer_cov_trace_const_cmp1(uint8_t /*constant*/, uint8_t /*value*/) {}

void __real___sanitizer_cov_trace_const_cmp8(uint64_t constant, uint64_t value);

// The checks for null and for alignment compare with 0.
UNINSTRUMENTED void __wrap___sanitizer_cov_trace_const_cmp8(uint64_t constant, uint64_t value) {
  if (constant != 0) __real___sanitizer_cov_trace_const_cmp8(constant, value);
}

}  // extern "C"
