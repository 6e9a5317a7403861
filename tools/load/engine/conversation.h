#pragma once

#include <span>
#include <string>
#include <vector>

#include "load/engine/reply.h"
#include "load/engine/request_writer.h"
#include "load/results/tally.h"
#include "load/workload/dataset.h"
#include "load/workload/payload.h"

namespace ringcache::load {

// The requests and replies of one connection, apart from its socket. A conversation writes requests to a
// buffer, matches the bytes that come back to those requests, and counts the results.
class Conversation {
 public:
  // What the conversations of a thread have in common.
  struct Context {
    const Workload& workload;
    const Dataset& dataset;
    Random random;
    Nanos now = 0;
    Nanos measure_from = 0;  // latencies that end earlier belong to the warm-up
  };

  // `server` is the server's name, for messages. All three arguments must outlive the conversation.
  Conversation(Context& context, Tally& tally, std::string_view server);

  // Writes a request to the output, and counts its latency from `due`. Fewer requests than the workload's
  // depth must be in flight.
  void ask(std::span<const Step> request, Nanos due);
  Buffer& output() { return writer_.output(); }
  size_t in_flight() const { return in_flight_; }

  // Takes the next bytes from the server, which may be cut anywhere. Returns false if they fit no request,
  // and the connection must then be closed.
  bool receive(std::string_view bytes);
  // Prepares for a new connection by dropping all requests and unsent output. Each request in flight counts
  // in the latency with its wait so far.
  void reset();

 private:
  // A reply that is awaited: for one key, or the mark that ends a list of gets.
  struct Awaited {
    Step step;
    Nanos due;
    uint8_t key_size;  // 0: the end mark
    bool listed;

    bool is_get() const { return key_size != 0 && step.op == Op::kGet; }
    bool ends_request() const { return !listed || key_size == 0; }
  };

  std::string_view await(const Step& step, Nanos due, bool listed);
  void write_set(const Step& step, Nanos due);
  const Awaited& at(size_t position) const { return awaited_[position & mask_]; }
  std::string_view key_at(size_t position) const {
    return {&keys_[(position & mask_) * key_stride_], at(position).key_size};
  }
  const Awaited& oldest() const { return at(head_); }
  std::string_view oldest_key() const { return key_at(head_); }

  bool read_head(std::string_view& bytes);
  bool read_value(std::string_view& bytes);
  bool handle(const Reply& reply);
  bool begin_value(const Reply& reply);
  bool expect_value(uint32_t flags);
  bool is_expected(std::string_view piece) const;
  void refused(const Reply& reply);
  void missed();
  void pop();
  void record_latency(Nanos due);
  bool fail(Counter& counter, std::string_view what, std::string_view detail);

  Context& context_;
  Tally& tally_;
  std::string_view server_;
  Protocol protocol_;
  RequestWriter writer_;

  // A ring of awaited replies, and one of their keys beside it.
  std::vector<Awaited> awaited_;
  size_t mask_;
  size_t key_stride_;
  std::vector<char> keys_;
  size_t head_ = 0;
  size_t tail_ = 0;
  size_t in_flight_ = 0;
  bool has_error_ = false;  // the oldest request has had an error

  std::string partial_head_;
  // The value being read. Its bytes are checked as they pass, and never kept.
  size_t value_size_ = 0;
  size_t value_read_ = 0;
  size_t value_left_ = 0;  // with the line end, if the protocol has one
  bool value_wrong_ = false;
  // What the value should be: `payload_` if values are made up, and `real_value_` if they come from a file.
  Payload payload_;
  std::string_view real_value_;
};

}  // namespace ringcache::load
