#include "codec/decoder.h"

#include <zstd.h>

#include <new>

#include "codec/frame.h"

namespace ringcache::codec {

void Decoder::Free::operator()(ZSTD_DCtx_s* context) const { ZSTD_freeDCtx(context); }

Decoder::Decoder() : memory_(kInputOffset + 2 * kLargestValue + kSlack) {}

bool Decoder::unpack_to(char* out, size_t size, const Dictionary* dictionary) {
  if (dictionary == nullptr || !has_sound_tag({input(), size})) return false;
  if (!context_) context_.reset(ZSTD_createDCtx());
  if (!context_) throw std::bad_alloc();
  const Tag tag = Tag::read(input());
  char* const block = input() + Tag::kSize + tag.padding;
  char* const end = input() + size;
  char* const frame = block - kBlockHeaderSize - sizeof(SizedFrameHeader);
  put(put(frame, bytes_of(SizedFrameHeader{.content_size = static_cast<uint32_t>(tag.plain_size)})),
      bytes_of(block_header(end - block)).substr(0, kBlockHeaderSize));
  return ZSTD_decompress_usingDDict(context_.get(), out, tag.plain_size + kSlack, frame, end - frame,
                                    dictionary->tables()) == tag.plain_size;
}

std::optional<std::string_view> Decoder::unpack(size_t size, const Dictionary* dictionary) {
  const size_t plain_size = Tag::read(input()).plain_size;
  char* const out = input() + kLargestValue;
  if (!unpack_to(out, size, dictionary)) return std::nullopt;
  return std::string_view(out, plain_size);
}

}  // namespace ringcache::codec
