#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ringcache::ctl {

// One thing that is wrong with a server. Its texts are not yet escaped.
struct Finding {
  std::string json() const;

  std::string_view name;  // scripts rely on it, and on the names of the figures
  std::string subject;    // the family, address or setting at fault, or empty
  std::string problem;    // in full sentences, like the advice
  std::string advice;
  std::vector<std::pair<std::string_view, double>> figures;
};

}  // namespace ringcache::ctl
