#include "ctl/takeover_status.h"

#include <fmt/core.h>

#include "base/escape.h"
#include "base/readable.h"

namespace ringcache::ctl {

TakeoverStatus TakeoverStatus::from(const Stats& general, std::string predecessor) {
  const std::string_view problem = general.text("takeover_problem");
  return {.predecessor = std::move(predecessor),
          .state = std::string(general.text("takeover_state")),
          .problem = std::string(problem.empty() ? "none" : problem),
          .is_upgrade = general.text("takeover_source") == "upgrade",
          .total = general.count("takeover_total"),
          .listed = general.count("takeover_listed"),
          .copied = general.count("takeover_copied"),
          .left_out = general.count("takeover_left_out"),
          .fetched = general.count("takeover_fetched"),
          .errors = general.count("takeover_errors"),
          .direct_requests = general.count("takeover_direct_requests"),
          .late_requests = general.count("takeover_late_requests"),
          .watch_seconds = general.count("takeover_watch_seconds"),
          .excess_bytes = general.count("takeover_excess_bytes"),
          .compresses = general.compresses()};
}

std::string TakeoverStatus::explain_problem() const {
  if (problem == "none") return {};
  if (problem == "unfit") {
    return "The old server's items cannot be taken over. It is older than memcached 1.6.10, or a proxy, or "
           "it speaks only the binary protocol and --predecessor-assumed-ttl is not set. This server's log "
           "says which. It goes on relaying, so clients can move back.";
  }
  if (problem == "unreachable" && relaying())
    return "The old server does not answer, so reads miss and writes fail. This server's log has the reason.";
  if (problem == "unreachable") {
    return done()
               ? "The old server stopped answering or restarted, and was given up. Keys that had not come by "
                 "then are misses."
               : "The old server does not answer. Keys that are not here yet are misses, and the copy goes "
                 "on if it comes back soon.";
  }
  if (problem == "no_listing" && done())
    return "The old server would not list its keys, so only those that clients asked for have come.";
  if (problem == "no_listing") {
    return fmt::format(
        "The old server will not list its keys, because of -X, -S, -B binary or no_lru_crawler, or the list "
        "cannot be kept: the log says which. Each key comes when a client asks for it.{}",
        relaying()
            ? ""
            : "\nLeave the old server running until the keys in use have come, and then run "
              "`ringcache-ctl takeover --finish`. From a server that speaks only binary, an item stays "
              "only for --predecessor-assumed-ttl unless a client stores or touches it.");
  }
  if (problem == "taken_before") {
    return "This server started after the takeover had begun. It copied nothing more, since the old server's "
           "items may be out of date. If that takeover was a rehearsal, this server's log says how to start "
           "over.";
  }
  if (problem == "not_found") {
    return "Nothing was listening at the old server's address when this one started, so nothing was relayed "
           "or copied. If the old server is still in use, check the address and restart this one.";
  }
  if (problem == "cut_short") {
    return "The copy was cut short by --finish or by a limit. Keys that had not come by then "
           "are misses.";
  }
  return fmt::format("The server reports the problem '{}'.", printable(problem));
}

std::string TakeoverStatus::explain_excess() const {
  if (excess_bytes == 0 || !relaying()) return {};
  return fmt::format("The old server holds {} more than this one has room for{}.",
                     short_size(static_cast<double>(excess_bytes)),
                     compresses ? " without compression. A takeover compresses the values, and leaves out "
                                  "the least recently used items only if they still do not fit"
                                : ", so a takeover leaves items out");
}

std::string TakeoverStatus::explain_late_requests() const {
  if (late_requests == 0) return {};
  return fmt::format(
      "Requests that clients have sent to the old server since the takeover began: {}. Those clients see "
      "another cache, and their writes and deletes never arrive here.",
      with_commas(late_requests));
}

std::string TakeoverStatus::headline() const {
  std::string text;
  if (relaying()) text = "relaying: the old server holds the items";
  if (copying()) text = fmt::format("copying: {} of {} keys", with_commas(listed), with_commas(total));
  if (!text.empty() && problem != "none") text += "; problem: " + problem;
  if (late_requests == 0) return text;
  return fmt::format("{}; requests to the old server since it began: {}", done() ? "takeover done" : text,
                     with_commas(late_requests));
}

std::string TakeoverStatus::summary() const {
  std::string text = fmt::format("Items copied{}: {}, of {} {}.\n", done() ? "" : " so far",
                                 with_commas(std::min(copied, total)), with_commas(total),
                                 is_upgrade ? "in the last upgrade" : "on the old server");
  if (left_out > 0) {
    text += fmt::format(
        "Items left out: {}. They were larger than -I, or did not fit in -m or in their family's limit, "
        "which keep the most recently used.\n",
        with_commas(left_out));
  }
  if (errors > 0) text += fmt::format("Requests to the old server that failed: {}.\n", with_commas(errors));
  if (const std::string explanation = explain_problem(); !explanation.empty()) text += explanation + '\n';
  if (late_requests > 0) {
    text += fmt::format("{}\nMove them to this server before you stop the old one, {}.\n",
                        explain_late_requests(), printable(predecessor));
  } else if (is_upgrade && !predecessor.empty()) {
    text += fmt::format("This server no longer uses {}. Its log says what came of that takeover.\n",
                        printable(predecessor));
  } else if (done() && !predecessor.empty() && problem != "not_found") {
    text += fmt::format(
        "The old server, {}, is no longer used and can be stopped.\n"
        "Remove --predecessor from this server's settings before its next start.\n",
        printable(predecessor));
  }
  return text;
}

}  // namespace ringcache::ctl
