#include "ctl/explain/upkeep_checks.h"

#include <fmt/core.h>

#include "ctl/figures.h"

namespace ringcache::ctl {
namespace {

void check_last_run(const Stats& stats, std::vector<Finding>& findings, std::vector<std::string>& notes) {
  constexpr double kRecentSeconds = 3600;
  const double started = stats.number("snapshot_unsaved_time");
  if (started == 0) return;
  const double age = stats.number("time") - started;
  std::string problem = fmt::format(
      "The last run ended without saving its snapshot, so the cache started empty {} ago.", rough_time(age));
  if (age >= kRecentSeconds) {
    notes.push_back(std::move(problem));
    return;
  }
  findings.push_back({.name = "last_run_unsaved",
                      .problem = std::move(problem),
                      .advice =
                          "It crashed, was killed, or could not save. Read the end of its log, and the "
                          "kernel's for a lack of memory. If it was stopped, allow more time for the save.",
                      .figures = {{"seconds_ago", age}}});
}

void check_snapshot_room(const Stats& stats, std::vector<Finding>& findings,
                         std::vector<std::string>& notes) {
  constexpr double kMargin = 1.25;
  const double needed = stats.number("snapshot_needed_bytes");
  if (needed == 0) return;
  const double room = stats.number("snapshot_free_bytes");
  const double limit = stats.number("limit_maxbytes");
  if (room < kMargin * needed) {
    findings.push_back(
        {.name = "snapshot_disk_full",
         .problem = fmt::format("The snapshot's disk has {} free, and a save needs about {}, so {}.",
                                short_size(room), short_size(needed),
                                room < needed ? "a stop would lose the cache" : "it will soon be too full"),
         .advice = fmt::format("Make room there before the next stop. A full cache needs about {}.",
                               short_size(limit)),
         .figures = {{"free_bytes", room}, {"needed_bytes", needed}}});
  } else if (room < limit) {
    notes.push_back(
        fmt::format("The snapshot's disk has {} free. That is enough now, but a full cache needs {}.",
                    short_size(room), short_size(limit)));
  }
}

// A certificate is reported in its last 14 days, or in the last fifth of its life if that is shorter. Tools
// that renew short-lived certificates have done so by then, so a finding means that the renewal has failed.
void check_certificates(const Stats& stats, std::vector<Finding>& findings) {
  constexpr double kNoticeSeconds = 14 * 86400;
  constexpr struct {
    const char* expiry;
    const char* lifetime;
    const char* setting;
    const char* what;
  } kFiles[] = {
      {"ssl_cert_expiry_time", "ssl_cert_lifetime", "tls_certificate",
       "The server's TLS certificate, or one of its chain,"},
      {"ssl_ca_expiry_time", "ssl_ca_lifetime", "tls_ca", "A certificate in the file of TLS authorities"}};
  for (const auto& file : kFiles) {
    const double expiry = stats.number(file.expiry);
    const double left = expiry - stats.number("time");
    if (expiry == 0 || left >= std::min(kNoticeSeconds, stats.number(file.lifetime) / 5)) continue;
    findings.push_back(
        {.name = "certificate_expiring",
         .subject = file.setting,
         .problem = left > 0 ? fmt::format("{} expires in {}.", file.what, rough_time(left))
                             : fmt::format("{} expired {} ago.", file.what, rough_time(-left)),
         .advice = fmt::format(
             "Handshakes that rely on it fail from then on. Renew the file of {}, and reload.", file.setting),
         .figures = {{"seconds_left", left}}});
  }
}

}  // namespace

std::vector<Finding> check_upkeep(const Stats& stats, std::vector<std::string>& notes) {
  std::vector<Finding> findings;
  check_last_run(stats, findings, notes);
  check_snapshot_room(stats, findings, notes);
  check_certificates(stats, findings);
  return findings;
}

}  // namespace ringcache::ctl
