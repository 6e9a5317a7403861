#pragma once

#include <doctest/doctest.h>

#include <optional>
#include <string>

#include "store/operations.h"
#include "store/store.h"

namespace ringcache::importing {

inline std::optional<std::string> value_in(store::Store& store, std::string_view key, Seconds now) {
  const store::Entry entry = store.open(store.key(key), now);
  if (!entry) return std::nullopt;
  std::string value;
  entry.view().for_each_piece([&](std::string_view piece) { value += piece; });
  return value;
}

inline void put_in(store::Store& store, std::string_view key, std::string_view value, Seconds now,
                   const store::Attributes& attributes = {}) {
  store::Entry entry = store.open(store.key(key), now);
  REQUIRE(entry.put(attributes, {value}) == store::Status::kOk);
}

}  // namespace ringcache::importing
