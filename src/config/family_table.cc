#include "config/family_table.h"

#include <algorithm>
#include <cctype>

#include "base/text.h"
#include "base/utf8.h"
#include "config/error.h"
#include "config/families.h"
#include "config/shares.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

// Reads one entry of the table [families]. TOML puts every key that follows the table's heading into the
// table, so a setting that was written too late arrives here, and gets a message that says where it belongs.
class FamilyEntry {
 public:
  FamilyEntry(const toml::key& name, std::string_view path, ParsedSettings& parsed)
      : name_(name.str()), path_(path), line_(name.source().begin.line), parsed_(parsed) {}

  void apply(const toml::node& node) {
    if (node.is_table()) return apply_table(*node.as_table());
    const bool is_option = find_option(name_) != nullptr;
    for_each_prefix(node, [&](const toml::node& prefix) {
      if (is_option && (!prefix.is_string() || name_.find('_') != std::string_view::npos))
        throw Error("{}", misplaced(name_));
      add_prefix(prefix);
      warn_of_stray_share();
      if (is_option &&
          std::isalnum(static_cast<unsigned char>(parsed_.settings.families.back().prefix.back())) != 0)
        parsed_.warnings.push_back(misplaced(name_));
    });
  }

 private:
  template <typename Visit>
  static void for_each_prefix(const toml::node& node, const Visit& visit) {
    node.is_array() ? void(std::ranges::for_each(*node.as_array(), visit)) : visit(node);
  }

  std::string misplaced(std::string_view key) const {
    return fmt::format("{}:{}: {} is in the table [families]; a setting must come before it", path_, line_,
                       key);
  }
  [[noreturn]] void refuse(std::string_view fault) const {
    throw Error("{}:{}: families: {}", path_, line_, fault);
  }

  // To TOML, `reserve = "25%"` on a line of its own is a family named "reserve" with the prefix "25%". The
  // operator almost surely meant a share, so this warns.
  void warn_of_stray_share() {
    const std::string& prefix = parsed_.settings.families.back().prefix;
    std::vector<FamilyShare> shares;
    if ((name_ != "reserve" && name_ != "limit") || set_share(shares, name_, prefix)) return;
    parsed_.warnings.push_back(fmt::format(
        R"({0}:{1}: this names a family "{2}"; for a share, write NAME = {{ prefix = "...", {2} = "{3}" }})",
        path_, line_, name_, prefix));
  }

  void apply_table(const toml::table& table) {
    const size_t first_line = line_;
    Settings& settings = parsed_.settings;
    bool opts_out = false;
    for (const auto& [key, node] : table) {
      line_ = key.source().begin.line;
      if (key == "prefix" || key == "prefixes") {
        for_each_prefix(node, [&](const toml::node& prefix) { add_prefix(prefix); });
      } else if (key == "reserve") {
        add_share(node, settings.family_reserves, "family_reserves");
      } else if (key == "limit") {
        add_share(node, settings.family_limits, "family_limits");
      } else if (key == "compression") {
        opts_out = compression_of(node) == Compression::kOff;
      } else {
        refuse_key(key.str());
      }
    }
    line_ = first_line;
    if (name_ != kOtherFamily && !can_have_share(settings, name_))
      refuse(fmt::format(R"({} has no prefix; give it one, as in prefix = "sess:")", name_));
    if (opts_out) keep_uncompressed(settings.families, trimmed(name_));
  }

  Compression compression_of(const toml::node& node) const {
    if (name_ == kOtherFamily)
      refuse("other has no compression of its own; it follows the setting compression, before [families]");
    if (!node.is_string())
      refuse(fmt::format(R"(expected for {}'s compression "auto" or "off", not {})", name_, kind_of(node)));
    const Field& field = find_option("compression")->field;
    const std::string& text = node.as_string()->get();
    Settings settings;
    if (!field.parse(settings, text))
      refuse(fmt::format("{}'s compression: {}", name_, field.complaint(text)));
    return settings.compression;
  }

  [[noreturn]] void refuse_key(std::string_view key) const {
    if (find_option(key) != nullptr) throw Error("{}", misplaced(key));
    const std::string_view guess = nearest(key, {"prefix", "reserve", "limit", "compression"});
    refuse(fmt::format("unknown key \"{}\" in {}; {}", key, name_,
                       guess.empty() ? "a family has the keys prefix, reserve, limit and compression"
                                     : fmt::format("did you mean \"{}\"?", guess)));
  }

  void add_prefix(const toml::node& prefix) {
    if (!prefix.is_string())
      refuse(fmt::format("expected a prefix in quotes for {}, not {}", name_, kind_of(prefix)));
    const std::string& text = prefix.as_string()->get();
    if (has_undecodable(text)) refuse("the value is not UTF-8; save the file as UTF-8");
    if (const auto fault = add_family(parsed_.settings.families, name_, text)) refuse(*fault);
  }

  void add_share(const toml::node& node, std::vector<FamilyShare>& shares, std::string_view option_key) {
    if (!node.is_string() && !node.is_integer()) {
      refuse(fmt::format(R"(expected for {} a size such as "512m" or a percentage such as "25%", not {})",
                         name_, kind_of(node)));
    }
    const std::string text =
        node.is_string() ? node.as_string()->get() : std::to_string(node.as_integer()->get());
    if (const auto fault = set_share(shares, name_, text)) refuse(*fault);
    parsed_.origins[option_key] = fmt::format("families ({})", path_);
  }

  std::string_view name_;
  std::string_view path_;
  size_t line_;
  ParsedSettings& parsed_;
};

}  // namespace

std::string_view kind_of(const toml::node& node) {
  if (node.is_boolean()) return "true or false";
  if (node.is_integer()) return "a number";
  if (node.is_floating_point()) return "a number with a decimal point";
  if (node.is_array()) return "this list";
  return node.is_table() ? "a table" : "a date or a time";
}

void apply_family_table(const toml::table& table, std::string_view path, ParsedSettings& parsed) {
  for (const auto& [name, node] : table) FamilyEntry(name, path, parsed).apply(node);
}

}  // namespace ringcache::config
