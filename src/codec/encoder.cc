#include "codec/encoder.h"

#include <zstd.h>

#include <cassert>
#include <new>

#include "codec/frame.h"

namespace ringcache::codec {

void Encoding::Free::operator()(ZSTD_CDict_s* tables) const { ZSTD_freeCDict(tables); }

Encoding::Encoding(std::string_view dictionary, DictionaryNumber number)
    : tables_(ZSTD_createCDict(dictionary.data(), dictionary.size(), kLevel)), number_(number) {
  if (!tables_) throw std::bad_alloc();
}

void Encoder::Free::operator()(ZSTD_CCtx_s* context) const { ZSTD_freeCCtx(context); }

std::string_view Encoder::pack(std::string_view plain, const Encoding& encoding) {
  assert(!plain.empty() && plain.size() <= kLargestValue);
  if (!context_) {
    context_.reset(ZSTD_createCCtx());
    if (!context_) throw std::bad_alloc();
    ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_contentSizeFlag, 0);
    ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_dictIDFlag, 0);
  }
  char* const frame = output_.data();
  ZSTD_CCtx_reset(context_.get(), ZSTD_reset_session_only);
  ZSTD_CCtx_refCDict(context_.get(), encoding.tables_.get());
  const size_t size = ZSTD_compress2(context_.get(), frame, output_.size(), plain.data(), plain.size());
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();  // with room for the result, nothing else can fail

  // The tag takes the place of the block's header. Any other form of frame holds the value uncompressed.
  static_assert(Tag::kSize == kBlockHeaderSize);
  char* const packed = frame + kShortFrameHeaderSize;
  const size_t packed_size = size - kShortFrameHeaderSize;
  const bool is_one_compressed_block =
      frame[sizeof(uint32_t)] == 0 &&
      (load_bytes<uint32_t>(packed) & 0xff'ffff) == block_header(packed_size - kBlockHeaderSize);
  if (!is_one_compressed_block || packed_size >= plain.size()) return {};
  Tag{.plain_size = plain.size(), .dictionary = encoding.number()}.write(packed);
  return {packed, packed_size};
}

std::string_view Encoder::pad(std::string_view packed, size_t bytes) {
  assert(packed.data() == output_.data() + kShortFrameHeaderSize && bytes <= 3);
  Tag tag = Tag::read(packed.data());
  if (packed.size() + bytes >= tag.plain_size) return {};
  char* const start = output_.data() + kShortFrameHeaderSize - bytes;
  tag.padding = static_cast<uint8_t>(bytes);
  tag.write(start);
  std::memset(start + Tag::kSize, 0, bytes);
  return {start, packed.size() + bytes};
}

}  // namespace ringcache::codec
