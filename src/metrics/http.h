#pragma once

#include <optional>
#include <string>
#include <string_view>

// As much of HTTP/1.1 as a scraper or a health probe needs: one GET or HEAD a connection.
namespace ringcache::metrics::http {

inline constexpr size_t kLongestRequest = 8192;

enum class Status {
  kOk = 200,
  kBadRequest = 400,
  kNotFound = 404,
  kMethodNotAllowed = 405,
  kHeadersTooLarge = 431,
  kUnavailable = 503,
};

struct Request {
  Status status = Status::kOk;  // any other is the answer
  std::string_view path;        // points into the input, and has no query
  bool head_only = false;
};

// Reads all that a client has sent so far. Empty while more is needed, which is never so from kLongestRequest
// bytes on. More input does not change a result.
std::optional<Request> read_request(std::string_view input);

// A whole response. Without a body, it has the status's name for one.
std::string response(const Request& request, std::string_view body = {},
                     std::string_view content_type = "text/plain; charset=utf-8");

}  // namespace ringcache::metrics::http
