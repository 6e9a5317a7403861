#include "protocol/tokens.h"

#include <doctest/doctest.h>

#include <random>
#include <sstream>
#include <string>
#include <vector>

namespace ringcache::protocol {
namespace {

std::vector<std::string> split_plainly(const std::string& line) {
  std::istringstream stream(line);
  std::vector<std::string> words;
  for (std::string word; words.size() < Tokens::kMost && stream >> word;) words.push_back(word);
  return words;
}

std::vector<std::string> split_by_tokens(const std::string& line) {
  // With nothing behind it, so that AddressSanitizer sees a read beyond the end.
  const std::vector<char> bytes(line.begin(), line.end());
  const Tokens tokens({bytes.data(), bytes.size()});
  std::vector<std::string> words;
  words.reserve(tokens.size());
  for (size_t i = 0; i < tokens.size(); ++i) words.emplace_back(tokens[i]);
  return words;
}

TEST_CASE("a line of any length splits at its spaces") {
  std::mt19937 random(1);
  for (size_t size = 0; size <= 130; ++size) {
    for (const unsigned percent_spaces : {0, 5, 20, 50, 90, 100}) {
      for (int repeat = 0; repeat < 20; ++repeat) {
        std::string line(size, ' ');
        for (char& c : line) {
          if (random() % 100 >= percent_spaces) c = static_cast<char>('a' + random() % 26);
        }
        CAPTURE(line);
        REQUIRE(split_by_tokens(line) == split_plainly(line));
      }
    }
  }
}

TEST_CASE("words beyond the most are ignored") {
  std::string line;
  for (char word = 'a'; word <= 'z'; ++word) line += {word, ' '};
  const Tokens tokens(line);
  CHECK(tokens.size() == Tokens::kMost);
  CHECK(tokens.back() == "w");
}

}  // namespace
}  // namespace ringcache::protocol
