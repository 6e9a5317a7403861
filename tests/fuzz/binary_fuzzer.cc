#include "fuzz/conversation.h"
#include "fuzz/fuzz.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ringcache::fuzz;
  using ringcache::protocol::binary::Header;
  const std::string replies = converse_both_ways(Framing::kBinary, as_text(data, size));
  for (std::string_view rest = replies; !rest.empty();) {
    require(rest.size() >= sizeof(Header), "a reply has a whole header");
    const Header header = Header::read(&rest.front());
    rest.remove_prefix(sizeof header);
    require(header.magic == 0x81, "a reply begins with the magic byte");
    require(
        uint32_t{header.key_size} + header.extras_size <= header.body_size && header.body_size <= rest.size(),
        "a reply is as long as it says");
    rest.remove_prefix(header.body_size);
  }
  return 0;
}
