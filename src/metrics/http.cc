#include "metrics/http.h"

#include <fmt/core.h>

#include <algorithm>

namespace ringcache::metrics::http {
namespace {

// Removes the text up to and including the first `separator`, and returns the part before that. Returns
// nothing if there is no separator.
std::optional<std::string_view> take_until(std::string_view& text, char separator) {
  const size_t end = text.find(separator);
  if (end == std::string_view::npos) return std::nullopt;
  const std::string_view taken = text.substr(0, end);
  text.remove_prefix(end + 1);
  return taken;
}

std::optional<std::string_view> take_line(std::string_view& text) {
  auto line = take_until(text, '\n');
  if (line && line->ends_with('\r')) line->remove_suffix(1);
  return line;
}

// <method> <target> HTTP/1.<digit>
Request read_request_line(std::string_view line) {
  const auto method = take_until(line, ' ');
  auto target = take_until(line, ' ');
  if (!method || !target || (line != "HTTP/1.1" && line != "HTTP/1.0")) return {Status::kBadRequest};
  if (*method != "GET" && *method != "HEAD") return {Status::kMethodNotAllowed};
  if (constexpr std::string_view kScheme = "http://"; target->starts_with(kScheme)) {  // as a proxy may send
    target->remove_prefix(std::min(target->find('/', kScheme.size()), target->size()));
  }
  return {.path = target->substr(0, target->find('?')), .head_only = *method == "HEAD"};
}

std::string_view name_of(Status status) {
  switch (status) {
    case Status::kBadRequest: return "Bad Request";
    case Status::kNotFound: return "Not Found";
    case Status::kMethodNotAllowed: return "Method Not Allowed";
    case Status::kHeadersTooLarge: return "Request Header Fields Too Large";
    case Status::kUnavailable: return "Service Unavailable";
    case Status::kOk: break;
  }
  return "OK";
}

}  // namespace

std::optional<Request> read_request(std::string_view input) {
  std::string_view rest = input.substr(0, kLongestRequest);
  if (const auto first = take_line(rest)) {
    const Request request = read_request_line(*first);
    if (request.status != Status::kOk) return request;
    while (const auto header = take_line(rest)) {
      if (header->empty()) return request;
    }
  }
  if (input.size() >= kLongestRequest) return Request{Status::kHeadersTooLarge};
  return std::nullopt;
}

std::string response(const Request& request, std::string_view body, std::string_view content_type) {
  const std::string_view name = name_of(request.status);
  const std::string content = body.empty() ? fmt::format("{}\n", name) : std::string(body);
  return fmt::format(
      "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nContent-Length: {}\r\n{}Connection: close\r\n\r\n{}",
      static_cast<int>(request.status), name, content_type, content.size(),
      request.status == Status::kMethodNotAllowed ? "Allow: GET, HEAD\r\n" : "",
      request.head_only ? std::string_view() : content);
}

}  // namespace ringcache::metrics::http
