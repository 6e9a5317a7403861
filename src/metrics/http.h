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
  Status status = Status::kOk;  // any other status is the error to respond with
  std::string_view path;        // points into the input, and has no query
  bool head_only = false;
};

// Parses all that a client has sent so far. Returns nothing if more input is needed, which is never the case
// with kLongestRequest bytes or more. Once there is a result, more input would not change it.
std::optional<Request> read_request(std::string_view input);

// Returns a whole response with the request's status. If `body` is empty, the name of the status takes its
// place.
std::string response(const Request& request, std::string_view body = {},
                     std::string_view content_type = "text/plain; charset=utf-8");

}  // namespace ringcache::metrics::http
