#pragma once

#include "client/client.h"
#include "takeover/switch_state.h"

// Translates a client's request for the predecessor, and the predecessor's reply for the client.
//
// Many clients share a connection, so each request is sent in a form that gets exactly one reply, and what
// the client asked not to hear is left out here. A request keeps its protocol if the predecessor speaks that.
namespace ringcache::takeover {

// This command ends each batch in text, so that a missing or extra reply is noticed before any reply is
// passed on.
inline constexpr std::string_view kEndOfBatch = "mn\r\n";
inline constexpr std::string_view kOutOfStep = "its replies are out of step";

bool goes_in_binary(const protocol::Request& request, Speaks speaks);
// Appends the request to `out` in the form that the predecessor gets. Returns false if the predecessor's
// protocols cannot express it. `upload` holds a large value that has followed the request, or is null.
bool write_relay(std::string& out, const protocol::Request& request, store::Upload* upload, Speaks speaks);
// Reads the predecessor's reply, and stores the outcome and the client's reply in the job.
void read_relay(client::Client& connection, Job& job);
// Writes the error for a relayed command without a key, such as flush_all, that has got no answer.
char* write_failure_of_command(char* out, const protocol::Request& request);

// Returns the delay of a well-formed flush_all, and nothing for any other request.
std::optional<int64_t> flush_delay_of(const protocol::Request& request);

}  // namespace ringcache::takeover
