#include "net/buffers.h"

#include "base/bytes.h"
#include "net/backlog.h"
#include "net/sim/seeds.h"

namespace ringcache::net {
namespace {

std::string joined(std::span<const iovec> pieces) {
  std::string bytes;
  for (const iovec& piece : pieces) bytes.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
  return bytes;
}

struct Replies : Pin::Owner {
  virtual ~Replies() = default;
  void release(uint32_t /*token*/) override { --pins; }
  void abandon(uint32_t /*token*/) override {}
  void copy(std::string_view bytes) { buffer.advance_to(put(buffer.cursor(), bytes)); }
  void lend(std::string_view bytes) {
    buffer.borrow(bytes);
    buffer.keep([&] { return Pin(*this, ++pins); });
  }

  uint32_t pins = 0;
  ReplyBuffer buffer{4 * kKiB};
};

TEST_CASE("byte queues hold what strings would, and their pool counts every buffer") {
  sim::for_each_seed(5, [](sim::Dice& dice) {
    BufferPool pool;
    std::array<ByteQueue, 3> queues{ByteQueue(pool), ByteQueue(pool), ByteQueue(pool)};
    std::array<std::string, 3> models;
    for (int step = 0; step < 500; ++step) {
      const size_t i = dice.below(queues.size());
      if (dice.one_in(2)) {
        const std::string bytes = dice.letters(dice.size(400'000) - 1);
        queues[i].append(bytes);
        models[i] += bytes;
      } else {
        const size_t size = dice.one_in(3) ? models[i].size() : dice.below(models[i].size() + 1);
        queues[i].consume(size);
        models[i].erase(0, size);
      }
      sim::expect(queues[i].view() == models[i], "the bytes differ");
      sim::expect(queues[i].empty() == (queues[i].capacity() == 0), "an empty queue has a buffer");
      sim::expect(pool.bytes_out() == queues[0].capacity() + queues[1].capacity() + queues[2].capacity(),
                  "the count is wrong");
    }
  });
}

TEST_CASE_FIXTURE(Replies, "a reply section is full at its limit, or once it has borrowed much") {
  buffer.begin(10);
  copy("123456789");
  CHECK(!buffer.full());
  copy("0");
  CHECK(buffer.full());
  const auto first = buffer.end();
  CHECK(buffer.room() == 4 * kKiB - 10);

  const std::string large(600 * kKiB, 'x');
  buffer.begin(10);
  lend(large);
  CHECK(buffer.full());
  CHECK(buffer.pieces(buffer.end()).size() == 1);
  CHECK(joined(buffer.pieces(first)) == "1234567890");
  buffer.clear();
  CHECK(pins == 0);
  CHECK(buffer.room() == 4 * kKiB);
}

TEST_CASE_FIXTURE(Replies, "a backlog outlives the reply buffer's contents, wherever the send stopped") {
  const std::string whole = "head LENT between MORE tail";
  BufferPool pool;
  for (size_t sent = 0; sent < whole.size(); ++sent) {
    buffer.begin(100);
    copy("head "), lend("LENT"), copy(" between "), lend("MORE"), copy(" tail");
    Backlog backlog(pool, buffer, buffer.end(), sent);
    buffer.clear();
    copy(std::string(100, '#'));
    CHECK(pins == 2);
    for (size_t at = sent; at < whole.size(); ++at, backlog.consume(1)) {
      CHECK(joined(backlog.pieces()) == whole.substr(at));
    }
    CHECK(backlog.empty());
  }
  CHECK(pins == 0);
  CHECK(pool.bytes_out() == 0);
}

TEST_CASE("buffers: a long line's queue grows in steps, and knows whether the line has ended") {
  BufferPool pool;
  ByteQueue queue(pool);
  const std::string part(100'000, 'k');
  while (queue.size() <= 32 * kMiB) {
    queue.append(part);
    queue.consume(1000);
    REQUIRE(!queue.has_line_end());
  }
  CHECK(pool.bytes_out() <= 34 * kMiB);
  queue.append("\n" + part);
  CHECK(queue.has_line_end());
  queue.consume(queue.size() - part.size());
  CHECK(!queue.has_line_end());
  CHECK(queue.view() == part);
  queue.clear();
  CHECK(pool.bytes_out() == 0);
}

}  // namespace
}  // namespace ringcache::net
