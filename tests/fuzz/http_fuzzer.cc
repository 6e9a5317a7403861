#include "fuzz/conversation.h"
#include "fuzz/fuzz.h"
#include "metrics/http.h"

// The first byte chooses how much of the rest has arrived at the first reading.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ringcache::fuzz;
  namespace http = ringcache::metrics::http;
  if (size == 0) return 0;
  const std::string input = inflate(as_text(data + 1, size - 1));
  const auto request = http::read_request(input);
  if (const auto early =
          http::read_request(std::string_view(input).substr(0, input.size() * data[0] / 256))) {
    require(request && request->status == early->status && request->path == early->path &&
                request->head_only == early->head_only,
            "more input changes no result");
  }
  require(request || input.size() < http::kLongestRequest, "the wait for a request is bounded");
  if (!request) return 0;
  if (request->status == http::Status::kOk) {
    require(input.starts_with(request->head_only ? "HEAD " : "GET "), "only GET and HEAD are served");
    require(request->path.find_first_of(" ?\n") == std::string_view::npos,
            "a path is one word, without a query");
  }
  const std::string response = http::response(*request, "body");
  require(response.starts_with("HTTP/1.1 " + std::to_string(static_cast<int>(request->status))) &&
              response.ends_with(request->head_only ? "\r\n\r\n" : "\r\n\r\nbody"),
          "a response has the status, and a body unless it is for HEAD");
  return 0;
}
