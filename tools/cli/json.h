#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

namespace ringcache::cli {

// A JSON value whose objects keep their members in order. A source file that builds one must include
// <nlohmann/json.hpp>.
using Json = nlohmann::ordered_json;

// Returns `json` as one line of text with its line end. In names and strings, control characters and bytes
// that are not UTF-8 appear as \xNN.
std::string json_line(const Json& json);

// Returns `value` rounded to `decimals` places, as an integer if there are none. A value that is not finite
// gives null.
Json rounded(double value, int decimals);
// Returns a JSON number if `text` is a plain decimal number that can be held without loss, and otherwise a
// string.
Json number_or_text(std::string_view text);

}  // namespace ringcache::cli
