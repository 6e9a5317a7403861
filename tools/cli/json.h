#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

namespace ringcache::cli {

// Its objects keep their members in order. A source file that builds one includes <nlohmann/json.hpp>.
using Json = nlohmann::ordered_json;

// The text of `json` on one line, with its line end. In names and strings, control characters and bytes that
// are not UTF-8 appear as \xNN.
std::string json_line(const Json& json);

// Without decimals it is an integer. A value that is not finite gives null.
Json rounded(double value, int decimals);
// A number if `text` is a plain decimal one that can be held without loss, and otherwise a string.
Json number_or_text(std::string_view text);

}  // namespace ringcache::cli
