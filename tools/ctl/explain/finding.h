#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "cli/json.h"

namespace ringcache::ctl {

// One thing that is wrong with a server. Its texts are not yet escaped.
struct Finding {
  std::string_view name;  // scripts rely on it, and on the names of the figures
  std::string subject;    // the family, address or setting at fault, or empty
  std::string problem;    // in full sentences, like the advice
  std::string advice;
  std::vector<std::pair<std::string_view, double>> figures;
};

// Converts a finding for --json. nlohmann::json looks the function up by this name.
void to_json(cli::Json& json, const Finding& finding);

}  // namespace ringcache::ctl
