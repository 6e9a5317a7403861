// The text and meta protocols, which share a connection. The dictionary steers a run to one of them.
#include "fuzz/conversation.h"
#include "fuzz/fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ringcache::fuzz;
  const std::string replies = converse_both_ways(Framing::kLines, as_text(data, size));
  require(replies.empty() || replies.ends_with("\r\n"), "replies end with a whole line");
  return 0;
}
