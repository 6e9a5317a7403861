#include "net/stranded_loans.h"

#include <algorithm>
#include <new>
#include <optional>

#include "net/loop/socket_calls.h"

namespace ringcache::net {
namespace {

void abandon_each(std::vector<Pin>& pins) {
  for (Pin& pin : pins) pin.abandon();
}

}  // namespace

StrandedLoans::~StrandedLoans() {
  for (const Loan& loan : loans_) abandon_each(*loan.pins);
}

void StrandedLoans::add(const std::shared_ptr<std::vector<Pin>>& pins,
                        const std::shared_ptr<Fd>& socket) noexcept {
  const std::optional<Delivery> delivery = socket ? Delivery::of(socket->get()) : std::nullopt;
  if (!delivery) return abandon_each(*pins);
  for (Pin& pin : *pins) {
    if (!pin.outlives_workers()) pin.abandon();
  }
  if (std::ranges::none_of(*pins, &Pin::outlives_workers)) return;
  try {
    loans_.push_back({pins, socket, delivery->acknowledged + delivery->outstanding, delivery->acknowledged});
  } catch (const std::bad_alloc&) {
    abandon_each(*pins);
  }
}

size_t StrandedLoans::review(Millis elapsed, Millis longest_silence) {
  size_t resets = 0;
  for (Loan& loan : loans_) {
    const std::optional<Delivery> delivery = Delivery::of(loan.socket->get());
    if (!delivery) continue;
    if (delivery->has_ended) {
      // The first review that sees the end cannot tell how recent that is.
      if (loan.ended_for >= kLifeOfQueuedPackets) loan.pins.reset();
      loan.ended_for += elapsed;
    } else if (delivery->outstanding == 0 || delivery->acknowledged >= loan.end) {
      loan.pins.reset();
    } else if (std::exchange(loan.acknowledged, delivery->acknowledged) != delivery->acknowledged) {
      loan.silent_for = 0;
    } else {
      loan.silent_for += elapsed;
      if (longest_silence == 0 || loan.silent_for < longest_silence) continue;
      reset_connection(loan.socket->get());
      ++resets;
    }
  }
  std::erase_if(loans_, [](const Loan& loan) { return !loan.pins; });
  return resets;
}

}  // namespace ringcache::net
