#pragma once

// The kinds of value that options take. Each function binds a member of Settings to its text forms.

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// How one member of Settings is read from text and written as text.
struct Field {
  enum class Type {
    kSwitch,  // a flag without a value turns it from its default; true or false in a file
    kNumber,  // a number or a string in a file
    kText,    // a string in a file
    kList,    // entries between commas; a string or an array in a file; repeated flags add up
  };
  using Show = std::function<std::string(const Settings&)>;

  Type type;
  // The values that are allowed, in words that complete "expected ...".
  std::string expected;
  // Sets the member from text. If the text is wrong, it returns false and changes nothing.
  std::function<bool(Settings&, std::string_view)> parse;
  // Returns the member as text that `parse` reads back.
  Show show;
  // Returns the member as `stats settings` shows it. An empty result is shown as NULL.
  Show stat;
  // An optional function that says more exactly than `expected` what is wrong with a text.
  std::function<std::optional<std::string>(std::string_view)> fault_of;
  // Whether a source's entries are merged into the list of an earlier source, instead of replacing that list.
  bool overlays = false;

  // Returns what to pass to `parse` when a source gives `text` and the earlier sources have produced
  // `settings`.
  std::string on_top_of(const Settings& settings, std::string_view text) const;
  // Returns a message that says why `parse` has refused this text.
  std::string complaint(std::string_view text) const;
};

// One value of an enumeration. A list of choices must be in the order of the enumeration's numbers.
struct Choice {
  std::string_view name;
  std::string_view alias;  // memcached's spelling, if it has another
  std::string_view stat;   // if `stats settings` does not use `name`
};

// `stats settings` shows the switch as `on` or `off`.
Field switch_field(bool Settings::* member, std::string_view on = "yes", std::string_view off = "no");
Field count_field(uint32_t Settings::* member, uint32_t least, uint32_t most);
// Takes a number or "auto". The latter is stored as `automatic`, and shown as 0 in `stats settings`.
Field automatic_count_field(uint32_t Settings::* member, uint32_t least, uint32_t most, uint32_t automatic);
Field port_field(int Settings::* member);
// Takes permissions in octal.
Field mask_field(uint32_t Settings::* member);
// Takes a size in which a number without a unit counts in `bare_unit` bytes.
Field size_field(uint64_t Settings::* member, uint64_t least, uint64_t most, uint64_t bare_unit);
Field duration_field(uint32_t Settings::* member, uint32_t least);
Field text_field(std::string Settings::* member, std::string_view expected, size_t longest);
Field listeners_field(std::vector<ListenAddress> Settings::* member);
Field flash_files_field(std::vector<FlashFile> Settings::* member);
Field families_field(std::vector<Family> Settings::* member);
Field shares_field(std::vector<FamilyShare> Settings::* member);
// Takes a duration or "never". The latter is stored as UINT32_MAX.
Field age_field(uint32_t Settings::* member);
// Takes ADDRESS:PORT, a bare port on 127.0.0.1, or "off", which is stored as an empty host.
Field endpoint_field(ListenAddress Settings::* member);
Field choice_field(const std::vector<Choice>& choices, const std::function<size_t(const Settings&)>& get,
                   const std::function<void(Settings&, size_t)>& set);

template <typename Enum>
Field choice_field(Enum Settings::* member, const std::vector<Choice>& choices) {
  return choice_field(
      choices, [=](const Settings& settings) { return static_cast<size_t>(settings.*member); },
      [=](Settings& settings, size_t index) { settings.*member = static_cast<Enum>(index); });
}

}  // namespace ringcache::config
