#pragma once

#include "client/client.h"
#include "takeover/switch_state.h"

// A client's request as the predecessor gets it, and that one's reply as the client gets it.
//
// Many clients share a connection, so each request is sent in a form that gets exactly one reply, and what
// the client asked not to hear is left out here. A request keeps its protocol if the predecessor speaks that.
namespace ringcache::takeover {

// Ends a batch of lines, so that a reply too many or too few shows before any is passed on.
inline constexpr std::string_view kEndOfBatch = "mn\r\n";
inline constexpr std::string_view kOutOfStep = "its replies are out of step";

bool goes_in_binary(const protocol::Request& request, Speaks speaks);
// False if it cannot be said to this predecessor. `upload` has the value, if that has followed the request.
bool write_relay(std::string& out, const protocol::Request& request, store::Upload* upload, Speaks speaks);
// Reads the reply into the job.
void read_relay(client::Client& connection, Job& job);
// For a flush_all or another command without a key.
char* write_failure_of_command(char* out, const protocol::Request& request);

// Empty unless it is a well-formed flush_all.
std::optional<int64_t> flush_delay_of(const protocol::Request& request);

}  // namespace ringcache::takeover
