#include "ctl/explain/finding.h"

#include <cmath>
#include <nlohmann/json.hpp>

namespace ringcache::ctl {

void to_json(cli::Json& json, const Finding& finding) {
  json = {{"name", finding.name},
          {"subject", finding.subject.empty() ? cli::Json() : cli::Json(finding.subject)},
          {"problem", finding.problem},
          {"advice", finding.advice}};
  for (const auto& [figure, value] : finding.figures)
    json[figure] = cli::rounded(value, value == std::floor(value) ? 0 : 4);
}

}  // namespace ringcache::ctl
