#pragma once

#include "service/predecessor.h"
#include "takeover/switch_state.h"

namespace ringcache::takeover {

// Decides for each of one worker's requests whether it is relayed. Once the copy has begun, it leaves them to
// a KeyGate. It must outlive its fetches.
class Gate final : public service::Predecessor {
 public:
  // With `allows_flush` false, flush_all and delete_prefix are left to be refused here.
  Gate(importing::ItemSource& source, SwitchState& shared, size_t worker, bool allows_flush);

  bool wake(Millis now) override;
  std::unique_ptr<service::Fetch> start(const protocol::Request& request, uint64_t hash) override;
  Verdict ask(const Question& question) override;
  void forget(std::string_view key) override { shared_.forget(key); }

 private:
  class RelayFetch;

  std::optional<Job::Kind> kind_of_command(const protocol::Request& request) const;
  // Starts to relay the request, or to wait until it may be. Returns null for a request that is never
  // relayed.
  std::unique_ptr<service::Fetch> begin_relay(const protocol::Request& request, store::Upload* upload);
  std::unique_ptr<RelayFetch> make_fetch(Job::Kind kind, const protocol::Request& request);
  std::unique_ptr<service::Fetch> wait(const protocol::Request& request);
  void submit(RelayFetch& fetch, bool is_sound);
  void fail(RelayFetch& fetch);
  bool must_wait() const;
  Verdict answer(const Question& question, const RelayFetch& fetch);

  SwitchState& shared_;
  const size_t worker_;
  importing::KeyGate keys_;
  const bool allows_flush_;
  Millis now_ = 0;
  size_t fetches_ = 0;
  Jobs waiting_;
};

}  // namespace ringcache::takeover
