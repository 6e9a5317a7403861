#include "observe/stampedes.h"

#include <algorithm>
#include <span>

namespace ringcache::observe {

void Stampedes::count(std::string_view key, Millis missed_at, Millis now) {
  const LockGuard guard(lock_);
  Place& place = place_of(key, now);
  // A miss that came after the key was stored belongs to a new stampede.
  if (place.stores == 0 || missed_at > place.first_store) {
    place.first_store = now;
    place.stores = 0;
    place.is_counted = false;
    place.earlier_clients = place.row.clients;
  }
  Row& row = place.row;
  if (2 * ++place.stores < row.clients) return;
  if (!place.is_counted) ++row.times;
  place.is_counted = true;
  row.last = now;
  if (place.stores <= row.clients) return;
  row.clients = place.stores;
  if (row.clients > 2 * place.earlier_clients) row.times = 1;
}

Stampedes::Place& Stampedes::place_of(std::string_view key, Millis now) {
  const size_t group = std::hash<std::string_view>()(key) % kGroups;
  const auto places = std::span(places_).subspan(group * kPlacesPerKey, kPlacesPerKey);
  for (Place& place : places) {
    if (place.size(now) != 0 && place.row.key == key) return place;
  }
  Place& smallest =
      *std::ranges::min_element(places, {}, [now](const Place& each) { return each.size(now); });
  smallest = {.row = {.key = std::string(key)}};
  return smallest;
}

std::vector<Stampedes::Row> Stampedes::largest(Millis now) {
  std::vector<Row> rows;
  {
    const LockGuard guard(lock_);
    for (const Place& place : places_) {
      if (place.size(now) > 1) rows.push_back(place.row);
    }
  }
  std::ranges::sort(rows, std::greater(), &Row::clients);
  rows.resize(std::min(rows.size(), kMostListed));
  return rows;
}

}  // namespace ringcache::observe
