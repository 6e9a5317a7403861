#include <doctest/doctest.h>

#include <algorithm>
#include <random>

#include "base/bytes.h"
#include "codec/decoder.h"
#include "codec/encoder.h"
#include "codec/texts.h"

namespace ringcache::codec {
namespace {

std::string noise(size_t size, uint64_t seed) {
  std::mt19937_64 random(seed);
  std::string bytes(size, 0);
  std::ranges::generate(bytes, [&] { return static_cast<char>(random()); });
  return bytes;
}

struct Codec {
  // It also checks that nothing is written beyond the room that the tag asks for.
  std::optional<std::string> unpack(std::string_view packed) {
    put(decoder.input(), packed);
    const size_t size = Tag::read(decoder.input()).plain_size;
    std::string out(size + 2 * Decoder::kSlack, '#');
    const bool is_sound = decoder.unpack_to(out.data(), packed.size(), dictionary.get());
    REQUIRE(out.ends_with(std::string(Decoder::kSlack, '#')));
    return is_sound ? std::optional(out.substr(0, size)) : std::nullopt;
  }

  std::shared_ptr<const Dictionary> dictionary = Dictionary::make(dictionary_for(0), 0);
  Encoding encoding{dictionary->bytes(), kMostDictionaries - 1};
  Encoder encoder;
  Decoder decoder;
};

}  // namespace

TEST_CASE_FIXTURE(Codec, "a value comes back as it was, at the edges of the sizes and with any padding") {
  for (const size_t size :
       {64, 255, 256, 257, 1023, 1024, 16'384, 65'535, 65'536, 65'792, 131'071, 131'072}) {
    for (size_t padding = 0; padding <= 3; ++padding) {
      CAPTURE(size);
      const std::string plain = text(size, padding);
      const std::string_view bare = encoder.pack(plain, encoding);
      REQUIRE(!bare.empty());
      const std::string_view packed = encoder.pad(bare, padding);
      REQUIRE(packed.size() == bare.size() + padding);
      CHECK(has_sound_tag(packed));
      CHECK(Tag::read(packed.data()).dictionary == encoding.number());
      CHECK((unpack(packed) == plain));
      put(decoder.input(), packed);
      CHECK((decoder.unpack(packed.size(), dictionary.get()) == plain));
    }
  }
}

TEST_CASE_FIXTURE(Codec, "a value is packed only if it is then shorter, also with its padding") {
  size_t too_long_with_padding = 0;
  for (size_t size = 1; size < 64; ++size) {
    for (const std::string& plain : {text(size, size), std::string(size, 'x')}) {
      const std::string_view packed = encoder.pack(plain, encoding);
      if (packed.empty()) continue;
      CHECK(unpack(packed) == plain);
      const bool has_room = packed.size() + 3 < size;
      CHECK(encoder.pad(packed, 3).empty() != has_room);
      too_long_with_padding += has_room ? 0 : 1;
    }
  }
  CHECK(too_long_with_padding > 0);
  for (const size_t size : {size_t{1}, size_t{1000}, kLargestValue})
    CHECK(encoder.pack(noise(size, 1), encoding).empty());
}

TEST_CASE_FIXTURE(Codec, "a damaged value stays within its room, and spoils no later one") {
  const std::string plain = text(500, 1);
  const std::string packed(encoder.pack(plain, encoding));
  for (size_t size = 0; size < packed.size(); ++size) CHECK(unpack(packed.substr(0, size)) != plain);
  for (size_t bit = 0; bit < 8 * packed.size(); ++bit) {
    std::string damaged = packed;
    damaged[bit / 8] = static_cast<char>(damaged[bit / 8] ^ 1 << bit % 8);
    const bool is_refused = !unpack(damaged);
    if (Tag::read(damaged.data()).plain_size != plain.size()) CHECK(is_refused);
  }
  CHECK(unpack(packed) == plain);
  dictionary = nullptr;
  CHECK_FALSE(unpack(packed));
}

TEST_CASE("only a whole dictionary within the largest size is taken") {
  const std::string bytes = dictionary_for(0);
  CHECK(Dictionary::make(bytes, 7)->era() == 7);
  CHECK_FALSE(Dictionary::make("", 0));
  CHECK_FALSE(Dictionary::make(text(1000, 1), 0));
  CHECK_FALSE(Dictionary::make(bytes.substr(0, 20), 0));
  CHECK_FALSE(Dictionary::make(bytes + std::string(kLargestDictionary, 'x'), 0));
}

TEST_CASE_FIXTURE(Codec, "a dictionary's number is used again once it is removed, but not while it is held") {
  Dictionaries dictionaries;
  for (size_t number = 0; number < kMostDictionaries; ++number) CHECK(dictionaries.add(dictionary) == number);
  CHECK_FALSE(dictionaries.add(dictionary));
  CHECK_FALSE(dictionaries.add_as(3, dictionary));
  CHECK_FALSE(dictionaries.add_as(kMostDictionaries, dictionary));

  Dictionaries::Holder holder(dictionaries);
  holder.hold(3);
  CHECK_FALSE(dictionaries.remove(3));
  CHECK(dictionaries.remove(4));
  holder.release();
  CHECK(dictionaries.remove(3));
  CHECK(dictionaries.find(3) == nullptr);
  CHECK(dictionaries.add(dictionary) == 3);
  CHECK(dictionaries.list().back().number == 3);
}

TEST_CASE("random bytes look random, and text, digits and zeros do not") {
  size_t taken_for_random = 0;
  for (uint64_t seed = 0; seed < 1000; ++seed) {
    taken_for_random += looks_random(noise(32 + seed, seed)) ? 1 : 0;
    CHECK_FALSE(looks_random(text(32 + seed, seed)));
  }
  CHECK(taken_for_random > 990);
  CHECK_FALSE(looks_random("abcdefghijklmnopqrstuvwxyz0123456789"));
  CHECK_FALSE(looks_random(std::string(100, 0)));
  CHECK_FALSE(looks_random(""));
}

}  // namespace ringcache::codec
