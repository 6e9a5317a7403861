#include "ctl/explain/finding.h"

#include <cmath>

#include "cli/json.h"

namespace ringcache::ctl {

std::string Finding::json() const {
  cli::JsonObject object;
  object.text("name", name).raw("subject", subject.empty() ? "null" : cli::json_string(subject));
  object.text("problem", problem).text("advice", advice);
  for (const auto& [figure, value] : figures)
    object.number(figure, value, value == std::floor(value) ? 0 : 4);
  return object.str();
}

}  // namespace ringcache::ctl
