#include "config/credentials.h"

#include "base/text.h"
#include "base/utf8.h"
#include "config/text_file.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

// Whether `text` begins or ends with a character that its author may not have seen.
bool has_blank_edge(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  return trimmed(text) != text || text.starts_with(kNoBreakSpace) || text.ends_with(kNoBreakSpace);
}

// Returns what is wrong with a line, without quoting it, or an empty string if the line is sound.
std::string fault_of(std::string_view line) {
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos) return "expected user:password, but the line has no colon";
  const std::string_view user = line.substr(0, colon);
  const std::string_view password = line.substr(colon + 1);
  if (user.empty()) return "expected user:password, but the user is empty";
  if (password.empty()) return "expected user:password, but the password is empty";
  if (has_undecodable(line)) return "the user or password is not UTF-8; save the file as UTF-8";
  if (printable(line) != line) return "the user or password holds a tab or another control character";
  if (has_blank_edge(user)) return "the user begins or ends with a blank; remove it";
  if (has_blank_edge(password)) return "the password begins or ends with a blank; remove it";
  if (user.size() + password.size() > kLongestCredential) {
    return fmt::format("the user and password are longer than {} bytes together", kLongestCredential);
  }
  return {};
}

}  // namespace

std::vector<Credential> read_credentials(const std::string& path) {
  return parse_credentials(read_file(path), path);
}

std::vector<Credential> parse_credentials(std::string_view bytes, std::string_view path) {
  const std::string text = decode_text(bytes, path);
  std::vector<Credential> credentials;
  size_t number = 0;
  for (const std::string_view line : split(text, "\n")) {
    ++number;
    if (trimmed(line).empty() || trimmed(line).starts_with('#')) continue;
    if (const std::string fault = fault_of(line); !fault.empty())
      throw Error("{}:{}: {}", path, number, fault);
    const size_t colon = line.find(':');
    credentials.push_back({std::string(line.substr(0, colon)), std::string(line.substr(colon + 1))});
  }
  if (credentials.empty()) throw Error("{}: expected lines of user:password, but there are none", path);
  return credentials;
}

}  // namespace ringcache::config
