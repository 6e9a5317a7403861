#pragma once

#include "store/bands.h"
#include "store/expiry.h"
#include "store/options.h"

namespace ringcache::observe {

// How a request with a key has ended. Every counter, sample and log line about it is made from this record.
struct RequestOutcome {
  bool is_hit() const { return status == store::Status::kOk && !created; }
  // Whether the reply is an error, or would be without `noreply`. A miss or a failed condition is none.
  bool is_error() const { return status > store::Status::kExists; }

  // A read that is answered as a miss has kNotFound, whatever the reason.
  store::Status status = store::Status::kOk;
  store::Miss miss = store::Miss::kAbsent;
  // Whether the request found no item, and made one as it was asked to.
  bool created = false;
  // Whether the request had to be answered without its item, which may well exist.
  bool is_given_up = false;
  // Whether its reply has a value that had to be unpacked.
  bool has_unpacked = false;
  // These three describe the item that the request has found, left or deleted. They are 0 without one.
  store::Band band = 0;
  uint32_t size = 0;
  Seconds expiry = 0;
  // The expiry time that a store has asked for.
  Seconds asked_expiry = 0;
};

}  // namespace ringcache::observe
