#include "admin/audit_log.h"

#include "rig.h"

namespace ringcache::admin {
namespace {

struct Audit {
  void record(std::string_view line, AuditLog::Fate fate = AuditLog::Fate::kRun) {
    audit.record(protocol::Tokens(line), net::kUnknownPeer, fate);
  }
  bool last_has(std::string_view text) const { return lines.back().find(text) != std::string::npos; }

  std::vector<std::string> lines;
  ManualClock clock;
  Log log{[this](std::string_view line) { lines.emplace_back(line); }};
  FakeControl control;
  AuditLog audit{log, clock, control};
};

TEST_CASE_FIXTURE(Audit, "audit: a flood shows its start, is counted, and hides nothing else") {
  for (int i = 0; i < 25; ++i) record("delete_prefix a");
  REQUIRE(lines.size() == AuditLog::kBurst);
  CHECK(last_has("will only be counted"));
  for (int i = 0; i < 25; ++i) record("flush_all", AuditLog::Fate::kNotLoggedIn);
  record("flush_all");
  CHECK(lines.size() == 2 * AuditLog::kBurst + 1);

  clock.advance(AuditLog::kInterval);
  record("delete_prefix b");
  record("delete_prefix c");
  CHECK(last_has("delete_prefix b from unix (15 more suppressed)"));
  clock.advance(AuditLog::kBurst * AuditLog::kInterval);
  lines.clear();
  for (int i = 0; i < 25; ++i) record("delete_prefix d");
  CHECK(lines.size() == AuditLog::kBurst);
}

TEST_CASE_FIXTURE(Audit, "audit: commands that only ask are not logged") {
  record("takeover clients");
  record("verbosity 1");
  record("");
  CHECK(lines.empty());
}

}  // namespace
}  // namespace ringcache::admin
