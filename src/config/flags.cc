#include "config/flags.h"

#include <getopt.h>

#include <array>

#include "base/text.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr auto kActionFlags = std::to_array<ActionFlag>({
    {{0, "config", "FILE"}, Action::kRun, "Read settings from this TOML file; flags override it"},
    {{0, "check-config"}, Action::kCheckConfig, "Check the flags and the file, and exit"},
    {{0, "print-config"}, Action::kPrintConfig, "Print the settings as a config file, and exit"},
    {{'h', "help"}, Action::kHelp, "Print this help, and exit"},
    {{'V', "version"}, Action::kVersion, "Print the version, and exit"},
    {{'i', "license"}, Action::kLicense, "Print the licence, and exit"},
});

// What getopt_long returns: a letter, kStrayWord, or a long name's place in the list after kFirstLongCode.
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
    long_options_.push_back({});
  }

  std::vector<GivenFlag> run() {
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
    for (int i = optind; i < argc; ++i) refuse_stray(words_[i]);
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

  void take(int code, std::string_view word) {
    // Helm charts pass "-m 8192" as one word.
    const auto value = optarg == nullptr ? std::nullopt : std::optional(trimmed(optarg));
    if (code == kStrayWord) return refuse_stray(word);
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
    // An empty value is usually a variable that was not set, and -Y "" must not start an open server.
    const bool lacks_value = value ? value->empty() : !flag.flag().argument.empty();
    if (lacks_value) throw Error("{} needs a value", spelling);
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

  // Points from a wrong name to the flag that was probably meant, which may be known by its key.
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

  // Templates leave empty words behind, and those mean nothing.
  static void refuse_stray(std::string_view word) {
    if (trimmed(word).empty()) return;
    throw Error("unexpected argument \"{}\"; {}", word,
                word.ends_with(".toml") ? "a config file goes after --config" : "see --help");
  }

  const std::vector<GivenFlag> known_ = known_flags();
  std::vector<std::string> words_;
  std::string letters_ = "-:o:";  // keep the words in order, print nothing, and know -o
  std::vector<::option> long_options_;
  std::vector<GivenFlag> given_;
};

}  // namespace

std::span<const ActionFlag> action_flags() { return kActionFlags; }

const Flag& GivenFlag::flag() const {
  if (option != nullptr) return option->flag;
  return foreign != nullptr ? foreign->flag : action->flag;
}

std::vector<GivenFlag> split_flags(const std::vector<std::string>& arguments) {
  return Splitter(arguments).run();
}

}  // namespace ringcache::config
