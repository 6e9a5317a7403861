#include "config/flags.h"

#include <getopt.h>

#include <algorithm>
#include <array>
#include <deque>

#include "base/text.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr auto kActionFlags = std::to_array<ActionFlag>({
    {{0, "config", "FILE"},
     Action::kRun,
     "Read settings from this TOML file or memcached.conf; the environment and flags override it"},
    {{0, "check-config"}, Action::kCheckConfig, "Check all that a start would, short of binding, and exit"},
    {{0, "print-config"}, Action::kPrintConfig, "Print the settings as a config file, and exit"},
    {{0, "convert-config"},
     Action::kConvertConfig,
     "Print only the settings that were given, as a config file, and exit"},
    {{'h', "help"}, Action::kHelp, "Print this help, and exit"},
    {{'V', "version"}, Action::kVersion, "Print the version, and exit"},
    {{'i', "license"}, Action::kLicense, "Print the licence, and exit"},
});

// getopt_long returns a flag's letter, kStrayWord for a word that is no flag, or kFirstLongCode plus a long
// flag's index in `known_flags()`.
constexpr int kStrayWord = 1;
constexpr int kFirstLongCode = 256;

std::vector<GivenFlag> known_flags() {
  std::vector<GivenFlag> known;
  for (const Option& each : options()) known.push_back({.option = &each});
  for (const ForeignOption& each : foreign_options()) known.push_back({.foreign = &each});
  for (const ActionFlag& each : kActionFlags) known.push_back({.action = &each});
  return known;
}

class Splitter {
 public:
  explicit Splitter(const std::vector<std::string>& arguments) : words_{"ringcached"} {
    words_.insert(words_.end(), arguments.begin(), arguments.end());
    for (size_t i = 0; i < known_.size(); ++i)
      declare(known_[i].flag(), kFirstLongCode + static_cast<int>(i));
    long_options_.push_back({"extended", required_argument, nullptr, 'o'});
    keep_abbreviations();
    long_options_.push_back({});
  }

  std::vector<GivenFlag> run(std::vector<std::string>& warnings) {
    std::vector<char*> argv;
    argv.reserve(words_.size() + 1);
    for (std::string& word : words_) argv.push_back(word.data());
    argv.push_back(nullptr);
    const int argc = static_cast<int>(words_.size());
    optind = 0;  // starts getopt afresh
    while (true) {
      const size_t at = std::max(optind, 1);
      const int code = ::getopt_long(argc, argv.data(), letters_.c_str(), long_options_.data(), nullptr);
      if (code == -1) break;
      take(code, words_[at]);
    }
    for (int i = optind; i < argc; ++i) note_stray(words_[i]);
    if (!strays_.empty()) warnings.push_back(stray_warning());
    return std::move(given_);
  }

 private:
  void declare(const Flag& flag, int code) {
    const bool takes_value = !flag.argument.empty();
    if (flag.letter != 0) letters_.append(1, flag.letter).append(takes_value ? ":" : "");
    if (flag.name.empty()) return;
    // The names are literals, so they end in NUL. A switch may be given a value, to override the file.
    const char* name = flag.name.data();
    long_options_.push_back({name, takes_value ? required_argument : optional_argument, nullptr, code});
  }

  // Declares as exact names those abbreviations of memcached's long flags that ringcache's own flags would
  // make ambiguous. For example, memcached takes --con for --conn-limit, which must still work beside
  // --config.
  void keep_abbreviations() {
    const std::vector<::option> declared = long_options_;
    std::vector<std::string_view> own_names;
    for (const ::option& each : declared) {
      if (!is_in_memcached(each)) own_names.emplace_back(each.name);
    }
    for (const ::option& each : declared) {
      if (!is_in_memcached(each)) continue;
      for (std::string start(each.name); !start.empty(); start.pop_back()) {
        const auto begins = [&](std::string_view name) { return name.starts_with(start); };
        if (std::ranges::none_of(own_names, begins)) continue;
        const auto fits = [&](const ::option& other) { return is_in_memcached(other) && begins(other.name); };
        if (std::ranges::count_if(declared, fits) > 1) break;
        long_options_.push_back(
            {abbreviations_.emplace_back(start).c_str(), each.has_arg, nullptr, each.val});
      }
    }
  }

  // Returns whether memcached has this long flag. It has a long name for each of its letters other than -D.
  bool is_in_memcached(const ::option& long_option) const {
    if (long_option.val < kFirstLongCode) return true;
    const char letter = known_[long_option.val - kFirstLongCode].flag().letter;
    return letter != 0 && letter != 'D';
  }

  void take(int code, std::string_view word) {
    // Helm charts pass "-m 8192" as one word.
    const auto value = optarg == nullptr ? std::nullopt : std::optional(trimmed(optarg));
    if (code == kStrayWord) return note_stray(word);
    if (code == '?') refuse_unknown(word);
    if (code == ':') {
      throw Error("{} needs a value",
                  word.starts_with("--") ? std::string(word) : fmt::format("-{:c}", optopt));
    }
    if (code == 'o') return take_extended(*value);
    if (code >= kFirstLongCode) {
      const GivenFlag& known = known_[code - kFirstLongCode];
      return add(known, fmt::format("--{}", known.flag().name), value);
    }
    for (const GivenFlag& known : known_) {
      if (known.flag().letter == code) add(known, known.flag().brief(), value);
    }
  }

  void take_extended(std::string_view list) {
    for (const std::string_view entry : split(list, ",")) {
      if (trimmed(entry).empty()) continue;
      const size_t equals = entry.find('=');
      const std::string_view name = trimmed(entry.substr(0, equals));
      const GivenFlag* known = find(&Flag::extended, name);
      if (known == nullptr) throw Error("unknown option -o {}{}", name, advice(&Flag::extended, "-o ", name));
      add(*known, fmt::format("-o {}", name),
          equals == std::string_view::npos ? std::nullopt : std::optional(trimmed(entry.substr(equals + 1))));
    }
  }

  void add(GivenFlag flag, std::string spelling, std::optional<std::string_view> value) {
    if (!value && !flag.flag().argument.empty()) throw Error("{} needs a value", spelling);
    flag.spelling = std::move(spelling);
    flag.value = value;
    given_.push_back(std::move(flag));
  }

  const GivenFlag* find(std::string_view Flag::* form, std::string_view name) const {
    for (const GivenFlag& known : known_) {
      if (!name.empty() && known.flag().*form == name) return &known;
    }
    return nullptr;
  }

  // Returns advice that names the flag which a wrong name probably meant. The operator may have written the
  // option's config key in place of its flag.
  std::string advice(std::string_view Flag::* form, std::string_view prefix, std::string_view name) const {
    std::string key(name);
    for (char& c : key) c = c == '-' ? '_' : c;
    if (const Option* keyed = find_option(key)) return fmt::format("; did you mean {}?", keyed->flag.usage());
    std::vector<std::string_view> names;
    for (const GivenFlag& known : known_) {
      if (!(known.flag().*form).empty()) names.push_back(known.flag().*form);
    }
    const std::string_view guess = nearest(name, names);
    return guess.empty() ? "; see --help" : fmt::format("; did you mean {}{}?", prefix, guess);
  }

  [[noreturn]] void refuse_unknown(std::string_view word) const {
    if (!word.starts_with("--")) throw Error("unknown flag -{}; see --help", static_cast<char>(optopt));
    const std::string_view name = word.substr(2, word.find('=') - 2);
    throw Error("unknown or ambiguous flag --{}{}", name, advice(&Flag::name, "--", name));
  }

  // Keeps a word that is no flag for the warning. Empty words get no warning, since templates leave them
  // behind.
  void note_stray(std::string_view word) {
    if (!trimmed(word).empty()) strays_.push_back(word);
  }

  std::string stray_warning() const {
    std::string list;
    bool names_file = false;
    for (const std::string_view word : strays_) {
      append_item(list, ", ", fmt::format("\"{}\"", word));
      names_file = names_file || word.ends_with(".toml") || word.ends_with(".conf");
    }
    return fmt::format("ignored words that are no flags: {}{}", list,
                       names_file ? "; a config file goes after --config" : "");
  }

  const std::vector<GivenFlag> known_ = known_flags();
  std::vector<std::string> words_;
  std::string letters_ = "-:o:";  // keep the words in order, print nothing, and know -o
  std::vector<::option> long_options_;
  std::deque<std::string> abbreviations_;  // `long_options_` points into it
  std::vector<GivenFlag> given_;
  std::vector<std::string_view> strays_;
};

}  // namespace

std::span<const ActionFlag> action_flags() { return kActionFlags; }

const Flag& GivenFlag::flag() const {
  if (option != nullptr) return option->flag;
  return foreign != nullptr ? foreign->flag : action->flag;
}

std::vector<GivenFlag> split_flags(const std::vector<std::string>& arguments,
                                   std::vector<std::string>& warnings) {
  return Splitter(arguments).run(warnings);
}

}  // namespace ringcache::config
