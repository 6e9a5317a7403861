#pragma once

#include <optional>
#include <string>

#include "base/readable.h"

// Figures as `top`, `stats` and `explain` write them. A figure that has no value is a dash.
namespace ringcache::ctl {

std::string per_second(std::optional<double> rate, std::string (*format)(double) = short_count);
std::string percent(double part, double whole);
// Returns a bar of `width` characters between brackets, which is filled to `fraction`.
std::string bar(double fraction, size_t width);
std::string whole_number(double number);  // 1,234
std::string rough_time(double seconds);   // 45 seconds, 3 minutes, 5 hours, 12 days

}  // namespace ringcache::ctl
