#include "metrics/http.h"

#include <doctest/doctest.h>

namespace ringcache::metrics::http {
namespace {

TEST_CASE("a request is complete with its blank line, and no sooner") {
  for (const std::string_view text :
       {"GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n", "HEAD /metrics?name=x HTTP/1.0\n\n",
        "GET http://cache:9150/metrics HTTP/1.1\r\n\r\n"}) {
    for (size_t size = 0; size < text.size(); ++size) CHECK_FALSE(read_request(text.substr(0, size)));
    const Request request = read_request(text).value();
    CHECK(request.status == Status::kOk);
    CHECK(std::string(request.path) == "/metrics");
    CHECK(request.head_only == text.starts_with("HEAD"));
  }
}

TEST_CASE("a bad first line is refused at once") {
  CHECK(read_request("stats\r\n").value().status == Status::kBadRequest);
  CHECK(read_request("\n").value().status == Status::kBadRequest);
  CHECK(read_request("PRI * HTTP/2.0\r\n").value().status == Status::kBadRequest);
  CHECK(read_request("POST /metrics HTTP/1.1\r\n").value().status == Status::kMethodNotAllowed);
}

TEST_CASE("a request is bounded") {
  std::string text = "GET / HTTP/1.1\nPadding: ";
  text.resize(kLongestRequest - 2, 'x');
  CHECK(read_request(text + "\n\n").value().status == Status::kOk);
  CHECK(read_request(text + "x\n\n").value().status == Status::kHeadersTooLarge);
  CHECK(read_request(std::string(kLongestRequest, 'x')).value().status == Status::kHeadersTooLarge);
}

TEST_CASE("HEAD gets the headers of GET") {
  const std::string head =
      "HTTP/1.1 200 OK\r\nContent-Type: a/b\r\nContent-Length: 4\r\nConnection: close\r\n\r\n";
  CHECK(response({}, "body", "a/b") == head + "body");
  CHECK(response({.head_only = true}, "body", "a/b") == head);
}

}  // namespace
}  // namespace ringcache::metrics::http
