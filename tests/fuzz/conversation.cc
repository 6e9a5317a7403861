#include "fuzz/conversation.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "fuzz/fuzz.h"
#include "fuzz/new_server.h"

namespace ringcache::fuzz {
namespace {

using net::Progress;

constexpr size_t kPlanSize = 6;
constexpr size_t kMostInflated = 256 * kKiB;
constexpr size_t kMostReplies = 4 * kMiB;
// As in memcached, a line over this length closes the connection unless it arrives in one piece.
constexpr size_t kLongestUnfinishedLine = 2048;

struct Plan {
  int64_t work = 512;
  size_t reply_limit = 96 * kKiB;
  std::vector<size_t> pieces = {SIZE_MAX};  // sizes, used in a cycle
};

struct Outcome {
  std::string replies;
  Progress progress = Progress::kNeedsInput;
  bool cut_short = false;  // for a reason that depends on the cuts
};

Plan read_plan(std::string_view bytes) {
  const auto at = [&](size_t index) { return size_t{static_cast<uint8_t>(bytes[index])}; };
  Plan plan{static_cast<int64_t>(1 + at(0)), 1 + at(1) * at(1), {}};
  for (size_t i = 2; i < kPlanSize; ++i)
    plan.pieces.push_back(at(i) < 192 ? 1 + at(i) % 64 : (at(i) - 191) * 300);
  return plan;
}

// Gives the session turns until it wants input. Returns how much it took.
size_t serve(net::Session& session, std::string_view input, const Plan& plan, ReplyBuffer& replies,
             Outcome& outcome) {
  const size_t offered = input.size();
  for (int idle_turns = 0; outcome.replies.size() < kMostReplies; ++idle_turns) {
    require(idle_turns < 10'000, "a lone session makes progress");
    const size_t left = input.size();
    net::Turn turn{replies, plan.work};
    replies.begin(plan.reply_limit);
    const char* start = replies.cursor();
    outcome.progress = session.serve(input, turn);
    require(replies.cursor() <= start + plan.reply_limit + ReplyBuffer::kLongestWrite,
            "a turn keeps to its room");
    if (input.size() != left || replies.cursor() != start) idle_turns = 0;
    for (const iovec& piece : replies.pieces(replies.end())) {
      outcome.replies.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
    }
    replies.clear();
    if (outcome.progress != Progress::kHasMore && outcome.progress != Progress::kNeedsMemory) break;
  }
  return offered - input.size();
}

Outcome converse(Framing framing, const std::string& all_requests, const Plan& plan) {
  std::string_view requests = all_requests;
  NewServer server;
  ReplyBuffer replies(plan.reply_limit);
  Outcome outcome;
  const auto session = server.service().open(1, static_cast<uint8_t>(framing));
  std::string held;
  for (size_t i = 0; !requests.empty() && outcome.progress == Progress::kNeedsInput; ++i) {
    require(held.size() <= protocol::Parser::kLongestWait, "a session waits for a bounded amount of input");
    // A long run of letters from `inflate` gets few cuts in its middle, where thousands would all be alike.
    // Its two ends are cut as the plan says.
    const size_t letters = std::strspn(requests.data(), "v");
    const std::string_view piece =
        requests.substr(0, std::max(plan.pieces[i % plan.pieces.size()], letters * 7 / 8));
    requests.remove_prefix(piece.size());
    held += piece;
    // Of the exact size, so that ASan sees a read past the end, or of an earlier piece.
    const std::vector<char> input(held.begin(), held.end());
    held.erase(0, serve(*session, {input.data(), input.size()}, plan, replies, outcome));
  }
  outcome.cut_short = outcome.replies.size() >= kMostReplies ||
                      (framing == Framing::kLines && outcome.progress == Progress::kFinished &&
                       held.size() > kLongestUnfinishedLine && held.find('\n') == std::string::npos);
  return outcome;
}

}  // namespace

std::string inflate(std::string_view input) {
  std::string bytes;
  for (size_t mark = 0; bytes.size() < kMostInflated && (mark = input.find("~~")) != std::string_view::npos &&
                        mark + 2 < input.size();
       input.remove_prefix(mark + 3)) {
    bytes.append(input.substr(0, mark)).append(size_t{256} * static_cast<uint8_t>(input[mark + 2]), 'v');
  }
  return bytes.append(input);
}

// CPU time, and memory that counts the values pinned by replies that are not sent yet.
bool is_volatile(std::string_view reply) {
  constexpr std::array kNames = {"rusage_user", "total_malloced", "detached"};
  return std::ranges::any_of(kNames,
                             [&](const char* name) { return reply.find(name) != std::string_view::npos; });
}

std::string converse(Framing framing, const std::string& requests) {
  return converse(framing, requests, {}).replies;
}

std::string converse_both_ways(Framing framing, std::string_view input) {
  if (input.size() < kPlanSize) return {};
  const std::string requests = inflate(input.substr(kPlanSize));
  const Outcome whole = converse(framing, requests, {});
  const Outcome cut = converse(framing, requests, read_plan(input));
  if (!is_volatile(whole.replies)) {
    const size_t common = std::min(whole.replies.size(), cut.replies.size());
    require(whole.replies.compare(0, common, cut.replies, 0, common) == 0, "cuts change no reply");
    require(whole.cut_short || cut.cut_short ||
                (whole.replies.size() == cut.replies.size() && whole.progress == cut.progress),
            "cuts lose no reply");
  }
  return whole.cut_short ? "" : whole.replies;
}

}  // namespace ringcache::fuzz
